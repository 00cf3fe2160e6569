//! The importer that an app would write in place of nsgraph.

use std::path::Path;

use anyhow::{Context, Result};
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};
use rusqlite::{Connection, params};

const TABLE: &str = "CREATE TABLE programme (channel TEXT, start INTEGER, stop INTEGER, title TEXT, \
                     description TEXT, category TEXT)";
const INDEXES: &str = "CREATE INDEX by_channel ON programme (channel, start);
                       CREATE INDEX by_start ON programme (start);
                       CREATE INDEX by_title ON programme (title); ANALYZE";
const CHILDREN: [&[u8]; 3] = [b"title", b"desc", b"category"];

/// Streams a TV guide's programmes into a new database in one transaction, and then indexes them.
pub fn import(xml: &Path, database: &Path) -> Result<()> {
    let (mut reader, mut buffer) = (Reader::from_file(xml)?, Vec::new());
    let mut connection = Connection::open(database)?;
    let import = connection.transaction()?;
    import.execute_batch(TABLE)?;
    let mut insert = import.prepare("INSERT INTO programme VALUES (?, ?, ?, ?, ?, ?)")?;
    let (mut tag, mut texts, mut open) = (Default::default(), [const { None::<String> }; 3], None);
    loop {
        let mut add = |text: &str| {
            open.and_then(|child: usize| texts[child].as_mut())
                .map(|all| all.push_str(text))
        };
        match reader.read_event_into(&mut buffer)? {
            Event::Text(text) => _ = add(&text.xml_content()?),
            Event::GeneralRef(name) => {
                _ = add(&quick_xml::escape::unescape(&format!(
                    "&{};",
                    name.decode()?
                ))?)
            }
            Event::Start(start) if start.name().0 == b"programme" => {
                (tag, texts) = (attributes(&start)?, Default::default())
            }
            Event::Start(start) => {
                open = CHILDREN
                    .iter()
                    .position(|&name| name == start.name().0)
                    .filter(|&child| texts[child].is_none());
                open.into_iter()
                    .for_each(|child| texts[child] = Some(String::new()));
            }
            Event::End(end) if end.name().0 == b"programme" => {
                _ = insert.execute(params![tag.0, tag.1, tag.2, texts[0], texts[1], texts[2]])?
            }
            Event::End(_) => open = None,
            Event::Eof => break,
            _ => {}
        }
        buffer.clear();
    }
    drop(insert);
    import.execute_batch(INDEXES)?;
    Ok(import.commit()?)
}

fn attributes(tag: &BytesStart) -> Result<(String, i64, i64)> {
    let value = |name: &str| -> Result<String> {
        let attribute = tag
            .try_get_attribute(name)?
            .context("a programme lacks an attribute")?;
        Ok(attribute.unescape_value()?.into_owned())
    };
    Ok((
        value("channel")?,
        seconds(&value("start")?)?,
        seconds(&value("stop")?)?,
    ))
}

/// Reads `20250510184903 +0300`.
fn seconds(time: &str) -> Result<i64> {
    let part = |at: usize, length: usize| -> Result<i64> {
        Ok(time
            .get(at..at + length)
            .context("a time is too short")?
            .parse()?)
    };
    // Years that begin in March have their leap day last.
    let months = part(0, 4)? * 12 + part(4, 2)? - 3;
    let (year, month) = (months / 12, months % 12);
    let days =
        year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + part(6, 2)?
            - 719_469;
    let zone = part(15, 3)? * 60 + part(15, 3)?.signum() * part(18, 2)?;
    Ok(((days * 24 + part(8, 2)?) * 60 + part(10, 2)? - zone) * 60 + part(12, 2)?)
}
