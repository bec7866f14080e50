//! `drover init` carries the library inside the binary, so a new file there must rebuild it.

fn main() {
    println!("cargo::rerun-if-changed=litmus");
}
