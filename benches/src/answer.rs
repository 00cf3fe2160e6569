//! Answers in a form that engines can be compared by.

use anyhow::Result;
use nsgraph::{Run, Scalar, Value};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Answer {
    /// How many nodes or strings there are, and the FNV-1a hash of each one's text and a newline.
    Text(u64, u64),
    /// The bits of a number, since JSON has no NaN.
    Number(u64),
}

impl PartialEq for Answer {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(a, x), Self::Text(b, y)) => (a, x) == (b, y),
            (Self::Number(a), Self::Number(b)) => {
                let (a, b) = (f64::from_bits(*a), f64::from_bits(*b));
                // libxml2 does not round decimals correctly.
                a == b || (a.is_nan() && b.is_nan()) || ((a - b) / a).abs() < 1e-12
            }
            _ => false,
        }
    }
}

impl Answer {
    /// Also returns the SHA-256 of the text, which is what the workload records.
    pub fn with_sha256(run: Run) -> Result<(Self, String)> {
        let (mut count, mut hash, mut sha256) = (0, 0xCBF2_9CE4_8422_2325_u64, Sha256::new());
        let mut add = |text: String| {
            let line = text + "\n";
            count += 1;
            hash = line.bytes().fold(hash, |hash, byte| {
                (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3)
            });
            sha256.update(line);
        };
        match run.value()? {
            Value::Scalar(Scalar::Number(number)) => {
                return Ok((Self::Number(number.to_bits()), String::new()));
            }
            Value::Scalar(scalar) => add(scalar.to_string()),
            Value::Nodes(nodes) => nodes.strings().try_for_each(|text| text.map(&mut add))?,
        }
        Ok((Self::Text(count, hash), format!("{:x}", sha256.finalize())))
    }

    pub fn of(run: Run) -> Result<Self> {
        Ok(Self::with_sha256(run)?.0)
    }

    pub fn count(&self) -> u64 {
        match self {
            Self::Text(count, _) => *count,
            Self::Number(_) => 1,
        }
    }
}
