//! As much of an editor as the tests of `drover lsp` need.

use std::io::{BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use lsp_server::{Message, Notification, Request, Response};
use serde_json::{Value, json};

/// A server that hangs fails its test after this long.
const GIVE_UP: Duration = Duration::from_secs(60);

pub struct Editor {
    child: Child,
    input: ChildStdin,
    messages: Receiver<Message>,
    /// Those that came while another was awaited.
    unread: Vec<Message>,
    root: String,
    requests: i32,
    version: i64,
    pub capabilities: Value,
    /// The file last opened.
    pub uri: String,
    pub text: String,
}

impl Editor {
    pub fn new(root: &Path, settings: Value) -> Self {
        Self::with_abilities(root, settings, Value::Null)
    }

    /// `workspace` is that part of the editor's capabilities.
    pub fn with_abilities(root: &Path, settings: Value, workspace: Value) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_drover"));
        let mut child = command
            .args(["lsp", "--stdio", &format!("--clientProcessId={}", std::process::id())])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (input, mut output) =
            (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
        let (sender, messages) = channel();
        std::thread::spawn(move || {
            std::iter::from_fn(|| Message::read(&mut output).unwrap())
                .try_for_each(|it| sender.send(it).ok())
        });
        let root = format!("file://{}", root.canonicalize().unwrap().display());
        let (unread, requests, version, capabilities, uri, text) = Default::default();
        let mut editor = Self {
            child,
            input,
            messages,
            unread,
            root,
            requests,
            version,
            capabilities,
            uri,
            text,
        };
        let abilities = json!({ "workspace": workspace, "textDocument": { "inlayHint": {}, "hover": { "contentFormat": ["markdown"] } } });
        let params = json!({ "rootUri": editor.root, "capabilities": abilities, "initializationOptions": settings });
        let id = editor.send_request("initialize", params);
        editor.capabilities = editor.response(id).response_result.unwrap()["capabilities"].take();
        editor.notify("initialized", json!({}));
        editor
    }

    pub fn send_bytes(&mut self, bytes: &[u8]) {
        self.input.write_all(bytes).unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        Message::from(Notification::new(method.to_owned(), params)).write(&mut self.input).unwrap();
    }

    pub fn send_request(&mut self, method: &str, params: Value) -> i32 {
        self.requests += 1;
        Message::from(Request::new(self.requests.into(), method.to_owned(), params))
            .write(&mut self.input)
            .unwrap();
        self.requests
    }

    fn wait_for<T>(&mut self, wanted: impl Fn(&Message) -> Option<T>) -> T {
        for at in 0.. {
            if at == self.unread.len() {
                let next = self.messages.recv_timeout(GIVE_UP);
                self.unread
                    .push(next.unwrap_or_else(|_| panic!("only this came: {:?}", self.unread)));
            }
            if let Some(found) = wanted(&self.unread[at]) {
                self.unread.remove(at);
                return found;
            }
        }
        unreachable!()
    }

    pub fn response(&mut self, id: i32) -> Response {
        self.wait_for(|message| match message {
            Message::Response(response) if response.id == id.into() => Some(response.clone()),
            _ => None,
        })
    }

    /// Answers the server's next request of a kind, and returns what it asked.
    pub fn reply(&mut self, method: &str, result: Value) -> Value {
        let request = self.wait_for(|message| match message {
            Message::Request(request) if request.method == method => Some(request.clone()),
            _ => None,
        });
        Message::from(Response::new_ok(request.id, result)).write(&mut self.input).unwrap();
        request.params
    }

    pub fn notification(&mut self, wanted: impl Fn(&Value) -> bool) -> Value {
        self.wait_for(|message| match message {
            Message::Notification(it) if wanted(&it.params) => Some(it.params.clone()),
            _ => None,
        })
    }

    pub fn open(&mut self, name: &str, text: &str) {
        (self.uri, self.text) = (format!("{}/{name}", self.root), text.to_owned());
        self.version += 1;
        self.notify(
            "textDocument/didOpen",
            json!({ "textDocument": { "uri": self.uri, "version": self.version, "text": text } }),
        );
    }

    pub fn change(&mut self, text: &str) {
        (self.text, self.version) = (text.to_owned(), self.version + 1);
        let file = json!({ "uri": self.uri, "version": self.version });
        self.notify(
            "textDocument/didChange",
            json!({ "textDocument": file, "contentChanges": [{ "text": text }] }),
        );
    }

    /// The first list for the current text that has this code, or that is empty if there is none.
    pub fn diagnostics(&mut self, code: Option<&str>) -> Vec<Value> {
        let version = self.version;
        let is_wanted = |params: &Value| {
            let has = |all: &Vec<Value>| {
                code.map_or(all.is_empty(), |code| all.iter().any(|it| it["code"] == code))
            };
            params["version"] == version && params["diagnostics"].as_array().is_some_and(has)
        };
        self.notification(is_wanted)["diagnostics"].as_array().unwrap().clone()
    }

    /// Asks about the place where `^` stands in a piece of the text.
    pub fn start_asking(&mut self, method: &str, place: &str) -> i32 {
        let offset = self.text.find(&place.replacen('^', "", 1)).expect(place)
            + place.find('^').unwrap_or(0);
        let (before, file) = (&self.text[..offset], json!({ "uri": self.uri }));
        let column = before.rsplit('\n').next().unwrap().encode_utf16().count();
        let at = json!({ "line": before.matches('\n').count(), "character": column });
        let params =
            json!({ "textDocument": file, "position": at, "range": { "start": at, "end": at } });
        self.send_request(&format!("textDocument/{method}"), params)
    }

    pub fn ask(&mut self, method: &str, place: &str) -> Value {
        let id = self.start_asking(method, place);
        self.response(id).response_result.unwrap()
    }

    pub fn hover(&mut self, place: &str) -> String {
        self.ask("hover", place)["contents"]["value"].as_str().unwrap_or_default().to_owned()
    }

    pub fn verdicts(&mut self) -> String {
        self.ask("inlayHint", "exists")[0]["label"].as_str().unwrap_or_default().to_owned()
    }

    pub fn completions(&mut self, place: &str) -> Vec<Value> {
        self.ask("completion", place).as_array().unwrap().clone()
    }

    pub fn span(&self, range: &Value) -> std::ops::Range<usize> {
        let offset = |at: &Value| {
            let lines = self.text.split_inclusive('\n').take(at["line"].as_u64().unwrap() as usize);
            let start: usize = lines.map(str::len).sum();
            let units: Vec<_> = self.text[start..]
                .encode_utf16()
                .take(at["character"].as_u64().unwrap() as usize)
                .collect();
            start + String::from_utf16(&units).unwrap().len()
        };
        offset(&range["start"])..offset(&range["end"])
    }

    pub fn apply(&mut self, edits: &Value) {
        let mut text = self.text.clone();
        for edit in edits.as_array().unwrap().iter().rev() {
            text.replace_range(self.span(&edit["range"]), edit["newText"].as_str().unwrap());
        }
        self.change(&text);
    }

    /// Applies the code action whose title starts so.
    pub fn act(&mut self, place: &str, title: &str) {
        let actions = self.ask("codeAction", place);
        let action = actions
            .as_array()
            .unwrap()
            .iter()
            .find(|it| it["title"].as_str().unwrap().starts_with(title));
        let edits = action.unwrap_or_else(|| panic!("{title}: {actions}\n{}", self.text))["edit"]["changes"][&self.uri].clone();
        self.apply(&edits);
    }

    pub fn exit_code(mut self) -> Option<i32> {
        self.notify("exit", Value::Null);
        self.child.wait().unwrap().code()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
