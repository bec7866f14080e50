//! The encodings in which people save text.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// With any stray bytes read as Latin-1.
    Utf8,
    Utf16Le,
    Utf16Be,
    Utf32Le,
    Utf32Be,
}

impl Encoding {
    pub fn of(bytes: &[u8]) -> Self {
        match bytes {
            [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, 1..=0x7f, 0, 0, 0, ..] => Self::Utf32Le,
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => Self::Utf32Be,
            // Without a byte-order mark, the first character shows the order: it is always ASCII.
            [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Self::Utf16Le,
            [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Self::Utf16Be,
            _ => Self::Utf8,
        }
    }

    pub fn characters(self, bytes: &[u8]) -> String {
        match self {
            Self::Utf32Le => utf32(bytes, u32::from_le_bytes),
            Self::Utf32Be => utf32(bytes, u32::from_be_bytes),
            Self::Utf16Le => utf16(bytes, u16::from_le_bytes),
            Self::Utf16Be => utf16(bytes, u16::from_be_bytes),
            Self::Utf8 => {
                let mut text = String::with_capacity(bytes.len());
                for chunk in bytes.utf8_chunks() {
                    text.push_str(chunk.valid());
                    text.extend(chunk.invalid().iter().map(|&byte| latin1(byte)));
                }
                text
            }
        }
    }

    /// How many of `bytes` gave `character`, which was read at their start.
    pub fn width(self, character: char, bytes: &[u8]) -> usize {
        match self {
            Self::Utf32Le | Self::Utf32Be => 4,
            Self::Utf16Le | Self::Utf16Be => 2 * character.len_utf16(),
            Self::Utf8 if bytes.starts_with(character.encode_utf8(&mut [0; 4]).as_bytes()) => {
                character.len_utf8()
            }
            Self::Utf8 => 1,
        }
    }

    pub fn push(self, out: &mut Vec<u8>, text: &str) {
        match self {
            Self::Utf8 => out.extend_from_slice(text.as_bytes()),
            Self::Utf16Le => out.extend(text.encode_utf16().flat_map(u16::to_le_bytes)),
            Self::Utf16Be => out.extend(text.encode_utf16().flat_map(u16::to_be_bytes)),
            Self::Utf32Le => out.extend(text.chars().map(u32::from).flat_map(u32::to_le_bytes)),
            Self::Utf32Be => out.extend(text.chars().map(u32::from).flat_map(u32::to_be_bytes)),
        }
    }
}

/// With the punctuation that Windows keeps where Latin-1 has control characters.
fn latin1(byte: u8) -> char {
    match byte {
        0x85 => '…',
        0x91 | 0x92 => '’',
        0x93 => '“',
        0x94 => '”',
        0x96 | 0x97 => '–',
        0x80..=0x9f => char::REPLACEMENT_CHARACTER,
        _ => byte.into(),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
    char::decode_utf16(units).map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes.as_chunks().0.iter().map(|&four| char::from_u32(unit(four)));
    units.map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}
