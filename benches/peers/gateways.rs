//! Modbus TCP gateways on loopback, which note when each unit is polled.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

type Polls = Arc<Mutex<HashMap<(usize, u8), Vec<Instant>>>>;

pub struct Gateways {
    pub ports: Vec<u16>,
    /// By gateway and unit, for those that answer.
    pub polls: Polls,
    _runtime: tokio::runtime::Runtime,
}

impl Gateways {
    /// Each pair of registers is a counter. A unit that `is_dead` never answers.
    pub fn start(how_many: usize, is_dead: fn(usize, u8) -> bool) -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let (polls, mut ports) = (Polls::default(), Vec::new());
        for gateway in 0..how_many {
            let (listener, polls) =
                (runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap(), Arc::clone(&polls));
            ports.push(listener.local_addr().unwrap().port());
            runtime.spawn(async move {
                while let Ok((stream, _)) = listener.accept().await {
                    tokio::spawn(answer(stream, gateway, is_dead, Arc::clone(&polls)));
                }
            });
        }
        Self { ports, polls, _runtime: runtime }
    }
}

async fn answer(
    mut stream: TcpStream,
    gateway: usize,
    is_dead: fn(usize, u8) -> bool,
    polls: Polls,
) -> std::io::Result<()> {
    stream.set_nodelay(true)?;
    let (mut request, started) = ([0; 12], Instant::now());
    loop {
        stream.read_exact(&mut request).await?;
        let (unit, bytes) = (request[6], 2 * request[11]);
        if !is_dead(gateway, unit) {
            polls.lock().unwrap().entry((gateway, unit)).or_default().push(Instant::now());
            let counter = (5_000_000 + started.elapsed().as_secs() as u32).to_be_bytes();
            let registers = counter.into_iter().cycle().take(bytes.into());
            stream
                .write_all(
                    &request[..4]
                        .iter()
                        .copied()
                        .chain([0, bytes + 3, unit, request[7], bytes])
                        .chain(registers)
                        .collect::<Vec<u8>>(),
                )
                .await?;
        }
    }
}
