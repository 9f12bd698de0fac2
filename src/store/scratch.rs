//! Bytes that are put aside: in memory while they are few, and then in a file.

use std::io::{Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use crate::base::error::Result;

pub struct Scratch(SpooledTempFile);

/// Where some start, and how many they are.
pub type Place = (u64, usize);

impl Default for Scratch {
    fn default() -> Self {
        Self(SpooledTempFile::new(1 << 20))
    }
}

impl Scratch {
    pub fn put(&mut self, bytes: &[u8]) -> Result<Place> {
        let start = self.0.seek(SeekFrom::End(0))?;
        self.0.write_all(bytes)?;
        Ok((start, bytes.len()))
    }

    pub fn get(&mut self, (start, length): Place) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.0.seek(SeekFrom::Start(start))?;
        self.0.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}
