//! What the protocol's specification asks of any server.

use serde_json::{Value, json};

use super::client::Editor;

const TEST: &str = "X86 t\n{}\nP0 ;\nMOV [x],$1 ;\nexists (x=1)";

fn start(settings: Value, workspace: Value) -> (tempfile::TempDir, Editor) {
    let folder = tempfile::tempdir().unwrap();
    let mut editor = Editor::with_abilities(folder.path(), settings, workspace);
    editor.open("t.litmus", TEST);
    (folder, editor)
}

fn push(editor: &mut Editor, settings: Value) -> String {
    editor.notify("workspace/didChangeConfiguration", json!({ "settings": settings }));
    editor.verdicts()
}

#[test]
fn a_bad_header_costs_only_its_own_message() {
    let (_folder, mut editor) = start(Value::Null, Value::Null);
    for header in
        ["Content-Length: 99999999999999", "Content-Length: -1", "Content-Type: text/plain"]
    {
        editor
            .send_bytes(format!("{header}\r\n\r\n{{\"id\": \"{}\"}}", "x".repeat(9000)).as_bytes());
        assert_eq!(editor.verdicts(), "always: tso");
        editor
            .notification(|it| it["message"].as_str().is_some_and(|it| it.contains("cannot read")));
    }
    let again = editor.send_request("initialize", json!({ "capabilities": {} }));
    assert_eq!(editor.response(again).response_result.unwrap_err().code, -32600);
}

#[test]
fn settings_can_be_cleared_and_may_hold_an_editors_own_keys() {
    let (_folder, mut editor) = start(Value::Null, Value::Null);
    for cleared in [json!({ "drover": {} }), json!({ "drover": null }), json!({}), Value::Null] {
        let chosen = json!({ "drover": { "model": "ra", "trace": { "server": "off" } } });
        assert_eq!(push(&mut editor, chosen), "always: ra");
        assert_eq!(push(&mut editor, cleared), "always: tso");
    }
}

#[test]
fn cleared_settings_give_way_to_the_initialization_options() {
    let (_folder, mut editor) = start(json!({ "model": "sc" }), json!({ "configuration": true }));
    for (answer, verdicts) in
        [(json!({ "model": "ra" }), "always: ra"), (Value::Null, "always: sc")]
    {
        editor.reply("workspace/configuration", json!([answer]));
        assert_eq!(push(&mut editor, Value::Null), verdicts);
    }
}

#[test]
fn a_model_that_changes_on_the_disk_is_read_again() {
    let watching = json!({ "didChangeWatchedFiles": { "dynamicRegistration": true } });
    let (folder, mut editor) = start(Value::Null, watching);
    let asked = editor.reply("client/registerCapability", Value::Null);
    let registration = &asked["registrations"][0];
    assert!(registration["registerOptions"]["watchers"].to_string().contains("cat"));
    let write = |text| std::fs::write(folder.path().join("m.cat"), text).unwrap();
    write("\"all\"");
    assert_eq!(push(&mut editor, json!({ "drover": { "model": "m.cat" } })), "always: m.cat");
    write("\"none\" empty W");
    editor.notify(registration["method"].as_str().unwrap(), json!({ "changes": [] }));
    assert_eq!(editor.verdicts(), "never: m.cat");
}
