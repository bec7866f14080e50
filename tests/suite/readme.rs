//! What the README shows is what drover prints.

use crate::support::drover;

const README: &str = include_str!("../../README.md");

#[test]
fn its_transcripts_are_real() {
    let transcripts: Vec<&str> = README.split("```console\n$ drover ").skip(1).collect();
    assert!(transcripts.len() >= 2);
    for transcript in transcripts {
        let (command, rest) = transcript.split_once('\n').unwrap();
        let printed = drover(&command.split(' ').collect::<Vec<_>>()).stdout;
        assert_eq!(printed, rest.split("```").next().unwrap(), "drover {command}");
    }
}

#[test]
fn its_picture_is_real() {
    let command = "explain litmus/classic/MP.litmus -m ra --format svg";
    assert!(README.contains(command));
    let drawn = drover(&command.split(' ').collect::<Vec<_>>()).stdout;
    assert_eq!(drawn, include_str!("../../docs/message-passing.svg"));
}
