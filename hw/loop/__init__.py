"""The loop round a detector and a decoder, with several frames in flight."""
