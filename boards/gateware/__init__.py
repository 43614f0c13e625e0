"""What surrounds the receiver on a board: clock, serial link, frame store and self-test."""
