fn main() -> std::process::ExitCode {
    drover::command_line()
}
