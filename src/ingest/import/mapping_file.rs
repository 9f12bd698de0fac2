//! A TOML file that says how one source's files are laid out.

use include_dir::{Dir, include_dir};

use crate::base::error::{Fault, Result};
use crate::base::text_file::{TextFile, built_in};
use crate::base::toml_file::{self, Field};
use crate::ingest::import::header::top_rows;
use crate::ingest::import::{DateOrder, DecimalMark, Import, parse_offset};
use crate::records::Mapping;

static SHIPPED: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/mappings");

#[derive(Debug, Default)]
pub struct MappingFile {
    /// The first cell of the files that a built-in mapping is for.
    pub signature: Option<String>,
    /// The heading of the time, or those of the date and the time.
    pub time: Vec<String>,
    /// Each channel with its heading and any unit.
    pub columns: Vec<(String, String, Option<String>)>,
    pub missing: Vec<String>,
    pub comment: Option<String>,
    /// All but its columns.
    pub names: Mapping,
}

impl MappingFile {
    /// The one that the user named, or a built-in one that knows the file.
    pub fn choose(import: &mut Import<'_>) -> Result<Option<Self>> {
        if let Some(path) = &import.options.mapping {
            return Self::open(path).map(Some);
        }
        let mut first_cells = Vec::new();
        for view in import.sheet.views() {
            first_cells
                .extend(top_rows(import.sheet, view)?.first().map(|row| row.cell(0).to_owned()));
        }
        for (name, file) in built_in(&SHIPPED) {
            let mapping = Self::read(&file)?;
            if mapping.signature.as_ref().is_some_and(|signature| first_cells.contains(signature)) {
                import.understand(format!("it fits the built-in mapping {name}"));
                return Ok(Some(mapping));
            }
        }
        Ok(None)
    }

    pub fn open(path: &std::path::Path) -> Result<Self> {
        Self::read(&toml_file::open(path)?)
    }

    fn read(file: &TextFile) -> Result<Self> {
        toml_file::read(
            file,
            &[
                "signature",
                "time",
                "dates",
                "decimal",
                "utc_offset",
                "missing",
                "comment",
                "columns",
                "points",
                "parameters",
            ],
            |root| {
                let time: Vec<String> =
                    root.one_or_more("time").into_iter().filter_map(Field::words).collect();
                if time.len() > 2 {
                    root.get("time")?.reject::<()>(Fault::new(
                        "there are too many columns",
                        "Name the time's column, or the date's and then the time's.",
                    ));
                }
                let column = |field: Field<'_>| {
                    if !field.raw().is_table() {
                        return Some((field.key.to_owned(), field.words()?, None));
                    }
                    let table = field.table(&["column", "unit"])?;
                    Some((
                        field.key.to_owned(),
                        table.need("column")?.words()?,
                        table.words("unit"),
                    ))
                };
                let names = |key| {
                    root.entries(key)
                        .into_iter()
                        .filter_map(|it| Some((it.key.to_owned(), it.words()?)))
                        .collect()
                };
                Some(Self {
                    signature: root.words("signature"),
                    time,
                    missing: root.items("missing").into_iter().filter_map(Field::literal).collect(),
                    comment: root.words("comment"),
                    names: Mapping {
                        dates: root
                            .get("dates")
                            .and_then(|field| field.choice(&DateOrder::CHOICES)),
                        decimal: root
                            .get("decimal")
                            .and_then(|field| field.choice(&DecimalMark::CHOICES)),
                        utc_offset_seconds: root
                            .get("utc_offset")
                            .and_then(|field| field.parse(parse_offset))
                            .map(|it| it.local_minus_utc()),
                        points: names("points"),
                        parameters: names("parameters"),
                        ..Mapping::default()
                    },
                    columns: root
                        .need("columns")?
                        .entries()
                        .into_iter()
                        .filter_map(column)
                        .collect(),
                })
            },
        )
    }

    /// For a file that is not of readings, whose columns are named by their clean headings.
    pub fn with_columns(self) -> Mapping {
        let dates = self.time.into_iter().zip(["date".to_owned(), "time".to_owned()]);
        let others = self.columns.into_iter().map(|(meaning, heading, unit)| {
            (heading, unit.map_or(meaning.clone(), |unit| format!("{meaning} ({unit})")))
        });
        Mapping { columns: dates.chain(others).collect(), ..self.names }
    }
}
