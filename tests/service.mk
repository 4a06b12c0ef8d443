# Each run of the management fuzzer sets up two relays, so it gets few runs but long inputs.

FUZZ_RUNS_management := 2000
FUZZ_OPTIONS_management := -len_control=0 -max_len=512
