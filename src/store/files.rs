//! The originals of imported files.

use std::io::{Read, Write};

use futures_util::TryStreamExt;
use sha2::{Digest, Sha256};

use super::scratch::{Place, Scratch};
use super::{Db, Session, Transaction};
use crate::base::error::Result;

const PIECE_BYTES: u64 = 1 << 20;

impl Session {
    /// Writes the file out, and says whether it still has its hash.
    pub async fn write_original(
        &mut self,
        sha256: &str,
        out: &mut (impl Write + Send),
    ) -> Result<bool> {
        let query = sqlx::query_scalar::<_, Vec<u8>>(
            "SELECT data FROM file_pieces WHERE sha256 = $1 ORDER BY piece",
        );
        let mut pieces = query.bind(sha256).fetch(&mut *self.tx);
        let mut hasher = Sha256::new();
        while let Some(compressed) = pieces.try_next().await? {
            let Ok(plain) = zstd::bulk::decompress(&compressed, PIECE_BYTES as usize) else {
                return Ok(false);
            };
            hasher.update(&plain);
            out.write_all(&plain)?;
        }
        Ok(hex::encode(hasher.finalize()) == sha256)
    }
}

/// Each piece of it, compressed, with its number.
fn pieces(mut original: impl Read) -> impl Iterator<Item = Result<(i64, Vec<u8>)>> {
    let mut plain = Vec::new();
    let mut next = move |piece: i64| {
        plain.clear();
        if original.by_ref().take(PIECE_BYTES).read_to_end(&mut plain)? == 0 {
            return Ok(None);
        }
        Ok(Some((piece, zstd::bulk::compress(&plain, 1)?)))
    };
    (0..).map_while(move |piece| next(piece).transpose())
}

/// A file that is compressed, ready to be kept.
#[derive(Default)]
pub struct Original {
    pieces: Vec<(i64, Place)>,
    scratch: Scratch,
}

impl Original {
    pub fn compress(file: impl Read) -> Result<Self> {
        let mut original = Self::default();
        for piece in pieces(file) {
            let (number, data) = piece?;
            original.pieces.push((number, original.scratch.put(&data)?));
        }
        Ok(original)
    }
}

impl Db {
    /// For a file too large for one turn. Its pieces mean nothing until a record names them.
    pub async fn keep_original_ahead(&self, sha256: &str, mut original: Original) -> Result<()> {
        const PIECES_IN_A_TURN: usize = 128;
        for (turn, some) in original.pieces.chunks(PIECES_IN_A_TURN).enumerate() {
            if turn > 0 {
                self.give_way().await;
            }
            let mut tx = self.begin().await?;
            for &(number, place) in some {
                tx.keep_piece(sha256, (number, original.scratch.get(place)?)).await?;
            }
            tx.commit().await?;
        }
        Ok(())
    }
}

impl Transaction {
    pub async fn keep_original(&mut self, sha256: &str, original: impl Read + Send) -> Result<()> {
        for piece in pieces(original) {
            self.keep_piece(sha256, piece?).await?;
        }
        Ok(())
    }

    async fn keep_piece(&mut self, sha256: &str, (piece, data): (i64, Vec<u8>)) -> Result<()> {
        let insert = sqlx::query(
            "INSERT INTO file_pieces (sha256, piece, data) VALUES ($1, $2, $3)
             ON CONFLICT DO NOTHING",
        );
        insert.bind(sha256).bind(piece).bind(data).execute(self.writing()).await?;
        Ok(())
    }
}
