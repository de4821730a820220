//! The hash behind keys and checksums.

use std::io::{self, Read};

use xxhash_rust::xxh3::{Xxh3Default, xxh3_128};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digest(pub u128);

impl Digest {
    pub fn of(bytes: &[u8]) -> Self {
        Self(xxh3_128(bytes))
    }

    pub fn of_stream(mut stream: impl Read) -> io::Result<Self> {
        let (mut hasher, mut buffer) = (Xxh3Default::new(), vec![0; 1 << 18]);
        loop {
            match stream.read(&mut buffer)? {
                0 => return Ok(Self(hasher.digest128())),
                length => hasher.update(&buffer[..length]),
            }
        }
    }
}
