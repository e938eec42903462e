//! The program that `tests/fuzz/run` builds, and links with libFuzzer.

fn main() {
    quadrat_fuzz::main();
}
