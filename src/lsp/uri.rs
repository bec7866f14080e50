//! File URIs, in the forms of RFC 8089.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

#[derive(Clone, Copy, PartialEq, Eq)]
enum PathStyle {
    Unix,
    Windows,
}

const NATIVE: PathStyle = if cfg!(windows) { PathStyle::Windows } else { PathStyle::Unix };

pub fn path_of(uri: &str) -> Option<PathBuf> {
    decode(uri, NATIVE).map(PathBuf::from)
}

pub fn uri_of(path: &Path) -> Option<String> {
    Some(encode(std::path::absolute(path).ok()?.to_str()?, NATIVE))
}

fn has_drive(path: &str) -> bool {
    matches!(path.as_bytes(), [letter, b':', ..] if letter.is_ascii_alphabetic())
}

fn decode(uri: &str, style: PathStyle) -> Option<String> {
    let (_, rest) = uri.split_once(':').filter(|it| it.0.eq_ignore_ascii_case("file"))?;
    let rest = percent_decode_str(rest).decode_utf8().ok()?;
    let (host, path) = match rest.strip_prefix("//") {
        Some(rest) if !has_drive(rest) => rest.split_at(rest.find('/')?),
        Some(rest) => ("", rest),
        None => ("", &*rest),
    };
    let is_local = host.is_empty() || host.eq_ignore_ascii_case("localhost");
    if style == PathStyle::Unix {
        return (is_local && path.starts_with('/')).then(|| path.to_owned());
    }
    let path = match path.trim_start_matches('/') {
        _ if !is_local => format!("//{host}{path}"),
        on_drive if has_drive(on_drive) => on_drive.to_owned(),
        shared if path.starts_with("//") => format!("//{shared}"),
        _ => path.starts_with('/').then(|| path.to_owned())?,
    };
    Some(path.replace('/', "\\"))
}

/// `path` is absolute.
fn encode(path: &str, style: PathStyle) -> String {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
    let escaped = |text: &str| utf8_percent_encode(text, ESCAPED).to_string();
    if style == PathStyle::Unix {
        return format!("file:///{}", escaped(path.trim_start_matches('/')));
    }
    let path = path.replace('\\', "/");
    // A canonical path starts with `\\?\`, which is no host.
    let path = path.strip_prefix("//?/").unwrap_or(&path);
    match path.strip_prefix("UNC/").or(path.strip_prefix("//")) {
        Some(shared) => format!("file://{}", escaped(shared)),
        None if has_drive(path) => format!("file:///{}{}", &path[..2], escaped(&path[2..])),
        None => format!("file:///{}", escaped(path.trim_start_matches('/'))),
    }
}

#[cfg(test)]
mod tests {
    use super::PathStyle::{Unix, Windows};
    use super::{decode, encode};

    #[test]
    fn every_form_of_a_file_uri_is_read() {
        for (uri, style, path) in [
            ("file:///a%20b/c", Unix, Some("/a b/c")),
            ("file:/a/c", Unix, Some("/a/c")),
            ("FILE://LocalHost/a", Unix, Some("/a")),
            ("file://localhost2/a", Unix, None),
            ("untitled:/a", Unix, None),
            ("file:///c%3A/a/b", Windows, Some(r"c:\a\b")),
            ("file:/C:/a", Windows, Some(r"C:\a")),
            ("file:C:/a", Windows, Some(r"C:\a")),
            ("file://C:/a", Windows, Some(r"C:\a")),
            ("file://wsl%24/Debian/a", Windows, Some(r"\\wsl$\Debian\a")),
            ("file:////host/share/a", Windows, Some(r"\\host\share\a")),
        ] {
            assert_eq!(decode(uri, style).as_deref(), path, "{uri}");
        }
    }

    #[test]
    fn every_form_of_a_path_is_written() {
        for (path, style, uri) in [
            (r"/a b\c", Unix, "file:///a%20b%5Cc"),
            (r"C:\a#\b", Windows, "file:///C:/a%23/b"),
            (r"\\?\C:\a", Windows, "file:///C:/a"),
            (r"\\host\share\a", Windows, "file://host/share/a"),
            (r"\\?\UNC\host\share\a", Windows, "file://host/share/a"),
        ] {
            assert_eq!(encode(path, style), uri);
        }
    }
}
