//! A user's file as rows of text, read as often as needed and never held whole in memory.

mod ahead;
mod parser;

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use indicatif::{ProgressBar, ProgressStyle};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use self::ahead::ReadAhead;
use self::parser::Parser;
use super::row::Row;
use super::workbook;
use super::workbook::Workbook;
use crate::base::error::{Error, Fault, Result};
use crate::base::text_file::encoding_by_start;

const MAX_FILE_BYTES: u64 = 2 << 30;
/// A smaller file is read before a progress bar could be, or a second core could help.
const LARGE_FROM_BYTES: u64 = 4 << 20;

pub struct Sheet {
    pub name: String,
    pub sha256: String,
    pub bytes: u64,
    /// A private copy, so that what is checked, stored and kept is one and the same.
    original: NamedTempFile,
    encoding: &'static Encoding,
    /// It has no sheets if the file is text.
    pub(super) workbook: Workbook,
}

/// One way to read the file as rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct View {
    tab: Option<usize>,
    pub delimiter: u8,
    /// The first line that is seen, and the one after the last.
    pub lines: (u32, u32),
    /// The same of its columns. The others seem empty.
    pub columns: (u16, u16),
}

impl View {
    fn whole(tab: Option<usize>, delimiter: u8) -> Self {
        Self { tab, delimiter, lines: (0, u32::MAX), columns: (0, u16::MAX) }
    }

    pub fn is_on_the_sheet_of(self, other: Self) -> bool {
        self.tab == other.tab
    }
}

impl Sheet {
    /// `tab` chooses one sheet of a workbook.
    pub fn open(path: &Path, tab: Option<&str>) -> Result<Self> {
        let name = path.display().to_string();
        let unreadable = |error: io::Error| {
            Error::refused(
                format!("{name} cannot be read: {error}"),
                "Check the file's name and folder.",
            )
        };
        let file = File::open(path).map_err(unreadable)?;
        if file.metadata().map_err(unreadable)?.len() > MAX_FILE_BYTES {
            return Err(too_large(&name));
        }
        Self::copy(&name, file, tab)
            .map_err(|error| if let Error::Io(error) = error { unreadable(error) } else { error })
    }

    pub fn copy(name: &str, source: impl Read, tab: Option<&str>) -> Result<Self> {
        let (mut original, mut hasher, mut bytes) = (NamedTempFile::new()?, Sha256::new(), 0);
        let (mut source, mut start) = (source.take(MAX_FILE_BYTES + 1), Vec::new());
        // Holds back the end of a character that a block cuts in two.
        let (mut block, mut is_utf8) = (Vec::new(), true);
        loop {
            let held_back = block.len();
            if source.by_ref().take(1 << 16).read_to_end(&mut block)? == 0 {
                break;
            }
            let fresh = block.get(held_back..).unwrap_or_default();
            start.extend(fresh.iter().take(8 - start.len()));
            hasher.update(fresh);
            original.write_all(fresh)?;
            bytes += fresh.len() as u64;
            let valid = Encoding::utf8_valid_up_to(&block);
            is_utf8 &= block.len() - valid < 4;
            block.drain(..if is_utf8 { valid } else { block.len() });
        }
        if bytes > MAX_FILE_BYTES {
            return Err(too_large(name));
        }
        if start.starts_with(b"%PDF") {
            return Err(Error::refused(
                format!("{name} is a PDF"),
                "Ask for it as XLSX or CSV, or type it in.",
            ));
        }
        let is_zip = start.starts_with(b"PK\x03\x04");
        let mut workbook = Workbook::default();
        if is_zip || start.starts_with(b"\xD0\xCF\x11\xE0") {
            workbook = workbook::read(name, original.reopen()?, is_zip, tab)?;
        }
        let mut encoding = encoding_by_start(&start, || is_utf8 && block.is_empty());
        if encoding == encoding_rs::WINDOWS_1252 && workbook.tabs.is_empty() {
            encoding = code_page(original.reopen()?)?;
        }
        Ok(Self {
            name: name.to_owned(),
            sha256: hex::encode(hasher.finalize()),
            bytes,
            original,
            encoding,
            workbook,
        })
    }

    /// For a file whose code page was guessed wrongly. `label` is as in `windows-1251`.
    pub fn in_encoding(self, label: Option<&str>) -> Result<Self, Fault> {
        let Some(label) = label else { return Ok(self) };
        let unknown = || {
            Fault::new(
                format!("{} is not an encoding", crate::base::error::quoted(label)),
                "Write it as utf-8, windows-1251 or shift_jis.",
            )
        };
        Ok(Self {
            encoding: Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(unknown)?,
            ..self
        })
    }

    pub fn original(&self) -> io::Result<File> {
        self.original.reopen()
    }

    pub fn views(&self) -> Vec<View> {
        match self.workbook.tabs.len() {
            0 => b",;\t|".map(|delimiter| View::whole(None, delimiter)).into(),
            tabs => (0..tabs).map(|tab| View::whole(Some(tab), b',')).collect(),
        }
    }

    pub fn tab_name(&self, view: View) -> Option<&str> {
        self.workbook.tabs.get(view.tab?).map(|(name, _)| name.as_str())
    }

    /// The file, and the sheet if there are several, to put before a line's number.
    pub fn place(&self, view: View) -> String {
        match self.tab_name(view).filter(|_| self.workbook.tabs.len() > 1) {
            Some(tab) => format!("{} [{tab}]", self.name),
            None => self.name.clone(),
        }
    }

    pub fn describe(&self, view: View) -> String {
        let delimiter = match view.delimiter {
            b',' => "commas",
            b';' => "semicolons",
            b'\t' => "tabs",
            _ => "bars",
        };
        self.tab_name(view).map_or_else(
            || format!("text in {}, with {delimiter}", self.encoding.name()),
            |tab| format!("the workbook's sheet \"{tab}\""),
        )
    }

    /// `task` is given for a pass through every row. It labels a progress bar on a terminal.
    pub fn rows(&self, view: View, task: Option<&'static str>) -> Result<Rows> {
        let (file, encoding) = match view.tab.and_then(|tab| self.workbook.tabs.get(tab)) {
            Some((_, csv)) => (csv.reopen()?, UTF_8),
            None => (self.original.reopen()?, self.encoding),
        };
        let length = file.metadata()?.len();
        let style = ProgressStyle::with_template("{msg:9} {wide_bar} {percent:>3}%  {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let task = task.filter(|_| length >= LARGE_FROM_BYTES);
        let progress = match task {
            Some(task) => ProgressBar::new(length).with_style(style).with_message(task),
            None => ProgressBar::hidden(),
        };
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(Some(encoding))
            .strip_bom(true)
            .build(progress.wrap_read(BufReader::with_capacity(1 << 16, file)));
        let parser = Parser::new(BufReader::new(decoded), self.place(view), view);
        Ok(Rows(match task {
            Some(_) => Source::Ahead(ReadAhead::start(parser)?),
            None => Source::Here(Box::new(parser), Row::default()),
        }))
    }
}

pub struct Rows(Source);

enum Source {
    Here(Box<Parser>, Row),
    Ahead(ReadAhead),
}

impl Rows {
    /// The next row that is not blank.
    pub fn next_row(&mut self) -> Result<Option<&Row>> {
        match &mut self.0 {
            Source::Here(parser, row) => Ok(parser.read_into(row)?.then_some(row)),
            Source::Ahead(ahead) => ahead.next_row(),
        }
    }
}

/// A few signs such as µ and ° are too little to go on, and are nearly always Western.
fn code_page(file: File) -> io::Result<&'static Encoding> {
    use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
    let mut start = Vec::new();
    file.take(1 << 18).read_to_end(&mut start)?;
    if start.windows(3).all(|run| run.iter().any(u8::is_ascii)) {
        return Ok(encoding_rs::WINDOWS_1252);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&start, false);
    Ok(detector.guess(None, Utf8Detection::Deny))
}

fn too_large(name: &str) -> Error {
    Error::refused(format!("{name} is larger than 2 GiB"), "Split it into smaller files.")
}
