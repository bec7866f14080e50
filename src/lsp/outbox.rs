//! Messages to the editor. Sending one never waits for the editor to read it.

use std::io::{self, BufWriter, Write};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

use lsp_server::{Message, Notification};
use serde_json::{Value, json};

use crate::base::limits::Cancellation;

/// `None` is sent last.
#[derive(Clone)]
pub struct Outbox(Arc<Mutex<Sender<Option<Message>>>>);

impl Outbox {
    /// The thread ends once it has written all that was sent before [`Self::close`].
    pub fn new(
        output: impl Write + Send + 'static,
    ) -> io::Result<(Self, JoinHandle<io::Result<()>>)> {
        let (sender, receiver) = channel::<Option<Message>>();
        let writer = thread::Builder::new().spawn(move || {
            let mut output = BufWriter::new(output);
            receiver.into_iter().map_while(|it| it).try_for_each(|it| it.write(&mut output))
        })?;
        Ok((Self(Arc::new(Mutex::new(sender))), writer))
    }

    pub fn send(&self, message: impl Into<Message>) {
        self.send_unless(&Cancellation::default(), Some(message.into()));
    }

    /// The check and the sending are one step, so that old diagnostics never follow new ones.
    fn send_unless(&self, cancellation: &Cancellation, message: Option<Message>) {
        let sender = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !cancellation.is_cancelled() {
            // If the writer has failed, it says so when it is joined.
            let _ = sender.send(message);
        }
    }

    pub fn publish(&self, cancellation: &Cancellation, params: Value) {
        let message = Notification::new("textDocument/publishDiagnostics".to_owned(), params);
        self.send_unless(cancellation, Some(message.into()));
    }

    pub fn complain(&self, message: &str) {
        let params = json!({ "type": 1, "message": format!("drover: {message}") });
        self.send(Notification::new("window/showMessage".to_owned(), params));
    }

    pub fn close(&self) {
        self.send_unless(&Cancellation::default(), None);
    }
}
