// Drives a block under Verilator with no Python in the clock loop. The files are those of job.py.
// ports.h, written for each block, lists the pins of each stream as I_PINS, O_PINS and TAP_PINS,
// and its other outputs as STATE_PINS. A block with those runs until `is_idle`, whatever it gives.
//
//     harness OUTPUT_BEATS PATIENCE LINGER STALL PACE SEED SLOTS HOLD_FIRST HOLD_STOP
#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <random>
#include <string>
#include <vector>

#include "Vtop.h"
#include "ports.h"

using Row = std::vector<uint32_t>;

template <class Pin> constexpr size_t words_of = (sizeof(Pin) + 3) / 4;

template <class... Pins> bool read_row(FILE* file, Pins&... pins) {
    auto read = [file](auto& pin) {
        uint32_t words[words_of<decltype(pin)>];
        if (fread(words, sizeof words, 1, file) != 1) return false;
        memcpy(static_cast<void*>(&pin), words, sizeof pin);
        return true;
    };
    return (read(pins) && ...);
}

template <class... Pins> Row row_of(const Pins&... pins) {
    Row row;
    [[maybe_unused]] auto append = [&row](const auto& pin) {
        size_t end = row.size();
        row.resize(end + words_of<decltype(pin)>);
        memcpy(&row[end], &pin, sizeof pin);
    };
    (append(pins), ...);
    return row;
}

void note(FILE* log, uint32_t cycle, const Row& row) {
    fwrite(&cycle, sizeof cycle, 1, log);
    if (!row.empty()) fwrite(row.data(), sizeof row[0], row.size(), log);
}

int main(int, char** argv) {
    long output_beats = std::stol(argv[1]);
    const long patience = std::stol(argv[2]), linger = std::stol(argv[3]);
    const size_t slots = std::stoul(argv[7]);
    const long hold_first = std::stol(argv[8]), hold_stop = std::stol(argv[9]);
    const double pace = std::stod(argv[5]);
    std::bernoulli_distribution stalls(std::stod(argv[4]));
    std::mt19937_64 random(std::stoull(argv[6]));
    FILE *beats = fopen("i.beats", "rb"), *i_log = fopen("i.log", "wb"), *o_log = fopen("o.log", "wb");
    [[maybe_unused]] FILE* tap_log = fopen("tap.log", "wb");
    [[maybe_unused]] FILE* state_log = fopen("state.log", "wb");
    FILE *lengths = fopen("frames.lengths", "rb"), *dropped_log = fopen("dropped.log", "wb");
    setvbuf(o_log, nullptr, _IONBF, 0);  // its length is the progress report

    Vtop top;
    auto settle = [&top] { top.clk = 0, top.eval(); };
    auto clock = [&top] { top.clk = 1, top.eval(); };
    top.rst = 1, settle(), clock(), top.rst = 0;

    long sent = 0, received = 0, last_handshake = 0, last_due = 0;
    long next_frame = 0, admitted_beats = 0;  // where it starts in the input; and in the output
    std::deque<long> ends;                    // in the output, of the frames that hold a slot
    Row refused, state;
    for (long cycle = 0; received <= output_beats; cycle++) {
#ifdef STATE_PINS
        output_beats = received + (!feof(beats) || !top.is_idle || top.o_valid);
#endif
        if (received < output_beats) last_due = cycle;
        const bool is_held = hold_first <= cycle && cycle < hold_stop;
        if (is_held && top.o_valid) last_handshake = cycle;
        const long quiet = cycle - (received < output_beats ? last_handshake : std::max(last_handshake, last_due));
        if (quiet >= (received < output_beats ? patience : linger)) break;
        uint32_t frame, inputs, outputs;
        while (sent == next_frame && cycle >= sent * pace && read_row(lengths, frame, inputs, outputs)) {
            while (!ends.empty() && ends.front() <= received) ends.pop_front();
            next_frame += inputs;
            if (ends.size() < slots) {
                ends.push_back(admitted_beats += outputs);
                break;
            }
            note(dropped_log, cycle, {frame});
            for (; sent < next_frame; sent++) read_row(beats, I_PINS);
            output_beats -= outputs;
        }
        if (!top.i_valid && cycle >= sent * pace && !stalls(random)) top.i_valid = read_row(beats, I_PINS);
        top.o_ready = !stalls(random) && !is_held;
        settle();

        const bool taken = top.i_valid && top.i_ready;
        if (taken) note(i_log, cycle, {}), sent++, last_handshake = cycle;
        const Row output = top.o_valid ? row_of(O_PINS) : Row();
        if (!refused.empty() && output != refused) {
            printf("AssertionError: cycle %ld: the output changed while it was stalled\n", cycle);
            return 1;
        }
        refused = top.o_ready ? Row() : output;
        if (top.o_valid && top.o_ready) note(o_log, cycle, output), received++, last_handshake = cycle;
#ifdef TAP_PINS
        if (top.tap_valid) note(tap_log, cycle, row_of(TAP_PINS));
#endif
#ifdef STATE_PINS
        if (const Row now = row_of(STATE_PINS); now != state) note(state_log, cycle, state = now);
        output_beats = received;
#endif
        clock();
        if (taken) top.i_valid = 0;
    }
    top.final();
#if VM_COVERAGE
    if (const char* path = getenv("MIMORX_COVERAGE")) top.contextp()->coveragep()->write(path);
#endif
    return 0;
}
