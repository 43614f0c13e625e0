#!/bin/sh
# Make Verilator, Icarus and Yosys available: from PATH if new enough, else from conda-forge into
# .tools, else Debian's Icarus. Without any, `mimorx run` still works on Amaranth's slow simulator.
set -eu
cd "$(dirname "$0")/.."
PATH="$PWD/.tools/bin:$PATH"

has() { command -v "$1" >/dev/null; }

# at_least LEAST COMMAND...: the first version number that COMMAND prints is LEAST or more.
at_least() {
    least=$1
    shift
    found=$("$@" 2>/dev/null | grep -Eo '[0-9]+\.[0-9]+' | head -n 1)
    [ -n "$found" ] && [ "$(printf '%s\n' "$least" "$found" | sort -V | head -n 1)" = "$least" ]
}

# cocotb 2 takes no older Verilator.
if at_least 5.036 verilator --version && at_least 11.0 iverilog -V && has yosys-abc; then
    exit 0
fi

for conda in micromamba mamba conda; do
    has $conda || continue
    echo "Installing Verilator, Icarus and Yosys into .tools with $conda"
    # A native Yosys synthesises about twice as fast as the portable one in the boards extra.
    if $conda create --yes --quiet --prefix "$PWD/.tools" --override-channels \
        --channel conda-forge 'verilator>=5.036' iverilog yosys; then
        exit 0
    fi
done

if ! has iverilog && has apt-get && [ "$(id -u)" = 0 ]; then
    echo "Installing Debian's Icarus"
    { apt-get update -qq && apt-get install -qq --yes iverilog; } || true
fi
has iverilog || echo "No Icarus: install it, as in 'sudo apt-get install iverilog'." >&2
echo "No Verilator 5.036 or newer: RTL runs will be slow, and the tests that need it will fail." \
    "Install it, or install micromamba and run make again." >&2
