//! What an app asks of a TV guide.

use anyhow::Result;
use nsgraph::{Document, Query, RowOptions};

use super::Guide;
use crate::measure;

pub struct AppQuery {
    pub name: &'static str,
    pub xpath: String,
    /// The key of a sorted page of rows. With none, every node is read.
    pub order_by: Option<&'static str>,
}

pub struct Compiled(Query, Option<RowOptions>);

/// The first four are the workload's.
pub fn queries(guide: &Guide) -> Vec<AppQuery> {
    let channel = format!("/tv/programme[@channel = '{}']", guide.channel);
    let on_air =
        "substring(@start, 1, 12) <= 202505112000 and substring(@stop, 1, 12) > 202505112000";
    let ending = "between(date(@stop), date('2025-05-11T20:00:00+03:00'), date('2025-05-11T20:10:00+03:00'))";
    let films = "/tv/programme[category = 'Elokuvat']";
    let all = [
        ("epg-channel", format!("{channel}/title"), None),
        ("epg-now", format!("/tv/programme[{on_air}]/title"), None),
        (
            "epg-search",
            "//programme[contains(desc, 'Lontoo')]/@start".into(),
            None,
        ),
        (
            "epg-join",
            format!("/tv/channel[@id = {films}/@channel]/display-name"),
            None,
        ),
        ("channels", "/tv/channel/display-name".into(), None),
        ("one programme", format!("{channel}[5]/desc"), None),
        (
            "ending soon",
            format!("/tv/programme[{ending}]/title"),
            None,
        ),
        ("count of films", format!("count({films})"), None),
        ("seen", "/tv/programme[@seen]/title".into(), None),
        (
            "unseen on a channel",
            format!("count({channel}[not(@seen)])"),
            None,
        ),
        ("page of a channel", channel.clone(), Some("date(@start)")),
        ("page of films", films.into(), Some("title")),
    ];
    Vec::from(all.map(|(name, xpath, order_by)| AppQuery {
        name,
        xpath,
        order_by,
    }))
}

impl AppQuery {
    pub fn compile(&self) -> Result<Compiled> {
        let page = |key: &str| -> Result<RowOptions> {
            let mut page = RowOptions::new().order_by(Query::compile(key)?).limit(20);
            for field in ["title", "@start", "@stop", "category", "@seen"] {
                page = page.field(field, Query::compile(field)?);
            }
            Ok(page)
        };
        Ok(Compiled(
            Query::compile(&self.xpath)?,
            self.order_by.map(page).transpose()?,
        ))
    }
}

impl Compiled {
    /// A string for each node or row.
    pub fn read(&self, document: &Document) -> Result<Vec<String>> {
        let run = document.query(&self.0).cached(false);
        let Some(page) = &self.1 else {
            return measure::read(run);
        };
        let rows = run.rows(page)?.rows;
        Ok(rows.iter().map(|row| format!("{:?}", row.values)).collect())
    }
}
