//! `select!` drops a read that has taken half a frame, and those bytes are lost.

use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};
use tokio::sync::oneshot;

/// Reads a frame of two bytes, and meanwhile takes a new setting.
async fn read_frame(mut stream: DuplexStream, mut setting: oneshot::Receiver<u8>) -> [u8; 2] {
    let (mut frame, mut filled, mut has_setting) = ([0; 2], 0, false);
    while filled < frame.len() {
        let read = async {
            if cfg!(feature = "fixed") {
                stream.read(&mut frame[filled..]).await
            } else {
                stream.read_exact(&mut frame).await
            }
        };
        tokio::select! {
            count = read => filled += count.expect("a part of the frame is lost"),
            _ = &mut setting, if !has_setting => has_setting = true,
        }
    }
    frame
}

#[tokio::test]
async fn a_frame_arrives_whole() {
    let (mut writer, reader) = duplex(2);
    let (set, setting) = oneshot::channel();
    writer.write_u8(1).await.unwrap();
    set.send(9).unwrap();
    tokio::spawn(async move { writer.write_u8(2).await });
    assert_eq!(read_frame(reader, setting).await, [1, 2]);
}
