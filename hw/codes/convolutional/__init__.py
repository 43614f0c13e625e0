"""The code (133, 171) of 802.11: a streaming Viterbi decoder, and the loop's decoder round it."""
