//! The `burnwatch` command.

/// The system's allocator keeps much of what a report or a recompute took. This one gives it back.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    burnwatch::main()
}
