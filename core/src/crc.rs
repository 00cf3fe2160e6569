//! CRC-32. On bare metal it goes four bits at a time, as the fast way's tables take 16 KiB of flash.

#[cfg(not(target_os = "none"))]
pub(crate) use crc32fast::Hasher;
#[cfg(target_os = "none")]
pub(crate) use small::Hasher;

pub(crate) fn hash(bytes: &[u8]) -> u32 {
    let mut hasher = Hasher::new();
    hasher.update(bytes);
    hasher.finalize()
}

#[cfg(any(test, target_os = "none"))]
mod small {
    static TABLE: [u32; 16] = {
        let (mut table, mut step) = ([0; 16], 0);
        while step < 16 * 4 {
            let bits = step / 4;
            let sum = if step % 4 == 0 {
                bits as u32
            } else {
                table[bits]
            };
            table[bits] = (sum >> 1) ^ ((sum & 1) * 0xedb8_8320);
            step += 1;
        }
        table
    };

    #[derive(Clone, Default)]
    pub(crate) struct Hasher(u32);

    impl Hasher {
        pub(crate) fn new() -> Self {
            Self(0)
        }

        pub(crate) fn update(&mut self, bytes: &[u8]) {
            let shift = |sum: u32| (sum >> 4) ^ TABLE[sum as usize & 15];
            let add = |sum: u32, byte: &u8| shift(shift(sum ^ u32::from(*byte)));
            self.0 = !bytes.iter().fold(!self.0, add);
        }

        pub(crate) fn finalize(self) -> u32 {
            self.0
        }
    }

    #[test]
    fn it_agrees_with_the_fast_way() {
        let bytes: alloc::vec::Vec<u8> = (0..=255).cycle().take(5000).collect();
        let mut hasher = Hasher::new();
        bytes.chunks(7).for_each(|chunk| hasher.update(chunk));
        assert_eq!(hasher.finalize(), crc32fast::hash(&bytes));
    }
}
