//! The loop that reads the editor's messages, and what it remembers.

use std::io::{self, BufRead, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::thread;

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::diagnostics::publish;
use super::document::offset_in;
use super::inbox::Inbox;
use super::outbox::Outbox;
use super::protocol::{DocumentParams, EditorAbilities};
use super::requests::{capabilities, handler};
use super::settings::{EditorSettings, is_unset, slips};
use super::snapshot::{OpenFile, Snapshot};
use super::uri::path_of;
use crate::base::limits::Cancellation;

/// How a session ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Farewell {
    /// After a `shutdown` request.
    Orderly,
    Abrupt,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ServerPhase {
    Starting,
    Serving,
    ShutDown,
}

struct Server {
    outbox: Outbox,
    phase: ServerPhase,
    editor: EditorAbilities,
    root: PathBuf,
    settings: Arc<EditorSettings>,
    /// The initialization options, which hold while the editor's settings say nothing.
    first_settings: Value,
    /// The settings as the editor last gave them.
    written_settings: Value,
    /// By their URIs.
    files: FxHashMap<String, Arc<Snapshot>>,
    requests_sent: i32,
    /// The request whose answer will be the settings.
    settings_request: Option<RequestId>,
}

pub fn serve(input: impl BufRead, output: impl Write + Send + 'static) -> io::Result<Farewell> {
    let (outbox, writer) = Outbox::new(output)?;
    let mut server = Server {
        outbox,
        phase: ServerPhase::Starting,
        editor: EditorAbilities::default(),
        root: PathBuf::new(),
        settings: Arc::default(),
        first_settings: Value::Null,
        written_settings: Value::Null,
        files: FxHashMap::default(),
        requests_sent: 0,
        settings_request: None,
    };
    let mut inbox = Inbox::new(input);
    while let Some(message) = inbox.receive() {
        match message {
            Ok(Message::Notification(message)) if message.method == "exit" => break,
            Ok(Message::Notification(message)) => server.notice(message),
            Ok(Message::Request(request)) => server.answer(request),
            Ok(Message::Response(response)) => server.receive(response),
            Err(reason) => {
                let reason: String = reason.chars().take(160).collect();
                server.outbox.complain(&format!("cannot read a message: {reason}"));
            }
        }
    }
    server.files.values().for_each(|snapshot| snapshot.cancellation.cancel());
    server.outbox.close();
    writer.join().unwrap_or(Ok(()))?;
    Ok(if server.phase == ServerPhase::ShutDown { Farewell::Orderly } else { Farewell::Abrupt })
}

fn in_background(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    thread::Builder::new().stack_size(8 << 20).spawn(work).map(drop)
}

fn refusal(id: RequestId, code: ErrorCode, message: impl ToString) -> Response {
    Response::new_err(id, code as i32, message.to_string())
}

impl Server {
    fn answer(&mut self, Request { id, method, params }: Request) {
        let response = match (self.phase, method.as_str()) {
            (ServerPhase::Starting, "initialize") => Response::new_ok(id, self.initialize(&params)),
            (ServerPhase::Starting, _) => {
                refusal(id, ErrorCode::ServerNotInitialized, "`initialize` comes first")
            }
            (ServerPhase::Serving, "initialize") => {
                refusal(id, ErrorCode::InvalidRequest, "`initialize` comes only once")
            }
            (ServerPhase::Serving, "shutdown") => {
                self.phase = ServerPhase::ShutDown;
                Response::new_ok(id, ())
            }
            (ServerPhase::Serving, _) => match self.start_answer(id.clone(), &method, params) {
                Ok(()) => return,
                Err((code, message)) => refusal(id, code, message),
            },
            (ServerPhase::ShutDown, _) => {
                refusal(id, ErrorCode::InvalidRequest, "the server was shut down")
            }
        };
        self.outbox.send(response);
    }

    fn start_answer(
        &self,
        id: RequestId,
        method: &str,
        params: Value,
    ) -> Result<(), (ErrorCode, String)> {
        let handle = handler(method)
            .ok_or((ErrorCode::MethodNotFound, format!("drover does not serve `{method}`")))?;
        let params: DocumentParams = serde_json::from_value(params)
            .map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
        let snapshot = self.files.get(&params.text_document.uri).cloned();
        let snapshot =
            snapshot.ok_or((ErrorCode::InvalidParams, "this file is not open".to_owned()))?;
        let outbox = self.outbox.clone();
        let work = move || {
            let document = snapshot.document().as_ref().ok();
            let result = document.and_then(|document| handle(&snapshot, document, &params));
            outbox.send(match snapshot.cancellation.is_cancelled() {
                true => refusal(id, ErrorCode::ContentModified, "the file has changed"),
                false => Response::new_ok(id, result),
            });
        };
        in_background(work).map_err(|error| (ErrorCode::InternalError, error.to_string()))
    }

    fn initialize(&mut self, params: &Value) -> Value {
        self.phase = ServerPhase::Serving;
        self.editor = EditorAbilities::new(&params["capabilities"]);
        let root = params["workspaceFolders"][0]["uri"].as_str().or(params["rootUri"].as_str());
        let older_root = || params["rootPath"].as_str().map(PathBuf::from);
        self.root = root.and_then(path_of).or_else(older_root).unwrap_or_default();
        let options = &params["initializationOptions"];
        self.first_settings = options.get("drover").unwrap_or(options).clone();
        self.configure(&Value::Null);
        let server = json!({ "name": "drover", "version": env!("CARGO_PKG_VERSION") });
        json!({ "capabilities": capabilities(self.editor), "serverInfo": server })
    }

    fn notice(&mut self, Notification { method, params }: Notification) {
        match method.as_str() {
            _ if self.phase != ServerPhase::Serving => {}
            "initialized" => {
                self.watch_files();
                self.ask_for_settings();
            }
            "workspace/didChangeConfiguration" => match params["settings"].get("drover") {
                None if self.editor.answers_configuration => self.ask_for_settings(),
                settings => {
                    // An answer that is still on its way is older than these.
                    self.settings_request = None;
                    self.configure(settings.unwrap_or(&Value::Null));
                }
            },
            "workspace/didChangeWatchedFiles" => self.start_all_again(),
            "textDocument/didOpen"
            | "textDocument/didChange"
            | "textDocument/didSave"
            | "textDocument/didClose" => match serde_json::from_value(params) {
                Ok(params) => self.follow(&method, params),
                Err(error) => self.outbox.complain(&format!("cannot read `{method}`: {error}")),
            },
            _ => {}
        }
    }

    fn ask_for_settings(&mut self) {
        if self.editor.answers_configuration {
            let items = json!({ "items": [{ "section": "drover" }] });
            self.settings_request = Some(self.ask("workspace/configuration", items));
        }
    }

    /// The files of a model may change outside the editor.
    fn watch_files(&mut self) {
        if self.editor.watches_files {
            let registration = json!({
                "id": "models",
                "method": "workspace/didChangeWatchedFiles",
                "registerOptions": { "watchers": [{ "globPattern": "**/*.{cat,bell,def,cfg}" }] },
            });
            self.ask("client/registerCapability", json!({ "registrations": [registration] }));
        }
    }

    fn follow(&mut self, method: &str, params: DocumentParams) {
        let item = params.text_document;
        match (method, self.files.get(&item.uri).cloned()) {
            ("textDocument/didOpen", _) => self.start(OpenFile::new(item, &self.root)),
            ("textDocument/didChange", Some(old)) => {
                let mut file = OpenFile { version: item.version, ..old.file.clone() };
                for change in params.content_changes {
                    file.text = match change.range {
                        None => change.text.into(),
                        Some(range) => {
                            let [start, end] =
                                [range.start, range.end].map(|it| offset_in(&file.text, it));
                            [&file.text[..start], &change.text, &file.text[end.max(start)..]]
                                .concat()
                                .into()
                        }
                    };
                }
                self.start(file);
            }
            // Tests read their models from the disk.
            ("textDocument/didSave", old) if old.as_ref().is_none_or(|it| it.file.is_model) => {
                self.start_all_again()
            }
            ("textDocument/didClose", Some(old)) => {
                old.cancellation.cancel();
                self.files.remove(&item.uri);
                self.outbox.publish(
                    &Cancellation::default(),
                    json!({ "uri": item.uri, "diagnostics": [] }),
                );
            }
            _ => {}
        }
    }

    fn receive(&mut self, response: Response) {
        if self.settings_request.take_if(|id| *id == response.id).is_some()
            && let Ok(sections) = response.response_result
        {
            self.configure(&sections[0]);
        }
    }

    fn configure(&mut self, settings: &Value) {
        let settings = if is_unset(settings) { &self.first_settings } else { settings };
        // Work that is under way is not cancelled for nothing.
        if self.written_settings == *settings {
            return;
        }
        self.written_settings = settings.clone();
        slips(settings).for_each(|slip| self.outbox.complain(&slip));
        match EditorSettings::read(settings, &self.root) {
            Ok(settings) => {
                self.settings = Arc::new(settings);
                self.start_all_again();
            }
            Err(reason) => self.outbox.complain(&format!("the settings were not taken: {reason}")),
        }
    }

    fn start_all_again(&mut self) {
        let files: Vec<OpenFile> = self.files.values().map(|it| it.file.clone()).collect();
        let refresh = self.editor.refresh.filter(|_| !files.is_empty());
        files.into_iter().for_each(|file| self.start(file));
        if let Some(method) = refresh {
            self.ask(method, Value::Null);
        }
    }

    /// Cancels the work on a file's last version, and starts on this one.
    fn start(&mut self, file: OpenFile) {
        let snapshot = Arc::new(Snapshot::new(file, self.settings.clone(), self.editor));
        if let Some(old) = self.files.insert(snapshot.file.uri.clone(), snapshot.clone()) {
            old.cancellation.cancel();
        }
        let outbox = self.outbox.clone();
        if let Err(error) = in_background(move || publish(&snapshot, &outbox)) {
            self.outbox.complain(&format!("cannot start a thread: {error}"));
        }
    }

    fn ask(&mut self, method: &str, params: Value) -> RequestId {
        self.requests_sent += 1;
        let id = RequestId::from(self.requests_sent);
        self.outbox.send(Request::new(id.clone(), method.to_owned(), params));
        id
    }
}
