//! Runs the named program under loom. drover takes the same file as it is.

mod lock;
mod stack;

fn main() {
    match std::env::args().nth(1).as_deref() {
        Some("lock") => loom::model(lock::main),
        Some("stack") => loom::model(stack::main),
        _ => panic!("name `lock` or `stack`"),
    }
    println!("passed");
}
