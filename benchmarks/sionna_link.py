"""The benchmark's link on Sionna, on one thread. `speed.py` runs it under Sionna's Python.

Usage: python sionna_link.py EBN0_DB FRAMES PRESET
"""

import json
import sys
import time

import sionna
import torch
from sionna.phy import Block, channel, mapping, mimo, utils
from sionna.phy.fec import interleaving, ldpc, turbo
from speed import BLOCKS

ANTENNAS, SYMBOL_BITS, PATHS, ITERATIONS = 4, 4, 8, 8
BATCH = 200
LLR_CLIP = 3.0  # a list of eight paths overstates its LLRs


class Link(Block):
    def __init__(self, preset: str) -> None:
        super().__init__()
        self.source = mapping.BinarySource()
        self.block = BLOCKS[preset]
        if preset == "nr-4x4":  # Its flooding iterations do less than as many layered ones.
            self.encoder = ldpc.LDPC5GEncoder(self.block, 2 * self.block)
            self.decoder = ldpc.LDPC5GDecoder(
                self.encoder, cn_update="offset-minsum", num_iter=ITERATIONS
            )
        else:
            self.encoder = turbo.TurboEncoder(constraint_length=4, rate=0.5, terminate=True)
            self.decoder = turbo.TurboDecoder(self.encoder, num_iter=ITERATIONS)
        self.interleaver = interleaving.RandomInterleaver(seed=1)
        self.mapper = mapping.Mapper("qam", SYMBOL_BITS)
        self.channel = channel.FlatFadingChannel(ANTENNAS, ANTENNAS, return_channel=True)
        self.detector = mimo.KBestDetector("bit", ANTENNAS, PATHS, "qam", SYMBOL_BITS)
        self.deinterleaver = interleaving.Deinterleaver(self.interleaver)

    def call(self, frames: int, ebn0_db: float) -> int:
        """The frame errors of one batch."""
        sent = self.source([frames, self.block])
        codewords = self.interleaver(self.encoder(sent))
        length = codewords.shape[1]
        filler = codewords.new_zeros(frames, -length % (ANTENNAS * SYMBOL_BITS))
        vectors = self.mapper(torch.hstack([codewords, filler])).reshape(-1, ANTENNAS)
        n0 = utils.ebnodb2no(ebn0_db, SYMBOL_BITS, self.block / length)
        y, h = self.channel(vectors, n0)
        covariance = n0 * torch.eye(ANTENNAS, dtype=y.dtype).expand(len(y), -1, -1)
        llr = self.detector(y, h, covariance).clip(-LLR_CLIP, LLR_CLIP).reshape(frames, -1)
        decoded = self.decoder(self.deinterleaver(llr[:, :length]))
        return int(utils.count_block_errors(sent, decoded))


def main() -> None:
    ebn0_db, batches = float(sys.argv[1]), max(int(sys.argv[2]) // BATCH, 1)
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    sionna.phy.config.seed = 0
    link = Link(sys.argv[3])
    link(BATCH, ebn0_db)  # Sionna compiles parts of its detector, anew for each shape
    wall, cpu = time.perf_counter(), time.process_time()
    errors = sum(link(BATCH, ebn0_db) for _ in range(batches))
    times = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
    counts = {"frames": batches * BATCH, "frame_errors": errors}
    print(json.dumps({"version": sionna.__version__} | counts | times))


if __name__ == "__main__":
    main()
