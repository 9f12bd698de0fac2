//! Numbers, lists and users' text as they appear in sentences.

use rust_decimal::Decimal;
use sha2::{Digest, Sha256};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// `1 reading`, `2,400 readings`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(Decimal::from(number)), if number == 1 { "" } else { "s" })
}

/// In lower case and without accents, so that `cafe` finds `Café`.
pub fn for_search(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    text.nfd().filter(|c| !is_combining_mark(*c)).collect::<String>().to_lowercase()
}

/// A number with thousands separators and the decimal places that it has.
pub fn grouped(number: Decimal) -> String {
    let plain = number.abs().to_string();
    let (whole, fraction) = plain.split_at(plain.find('.').unwrap_or(plain.len()));
    let mut text = String::from(if number < Decimal::ZERO { "-" } else { "" });
    for (index, digit) in whole.chars().enumerate() {
        if index > 0 && (whole.len() - index) % 3 == 0 {
            text.push(',');
        }
        text.push(digit);
    }
    text + fraction
}

/// `15%` for 0.15.
pub fn percent(share: Decimal) -> String {
    share
        .checked_mul(Decimal::ONE_HUNDRED)
        .map_or_else(|| grouped(share), |it| grouped(it.normalize()) + "%")
}

/// A flag as a sentence. Its first word keeps its case, since that is often an id.
pub fn sentence(text: &str) -> String {
    let text = ["the ", "no "]
        .iter()
        .zip(["The ", "No "])
        .find_map(|(lower, upper)| Some(format!("{upper}{}", text.strip_prefix(lower)?)))
        .unwrap_or_else(|| text.to_owned());
    if text.ends_with('.') { text } else { text + "." }
}

/// Escapes control characters, so that stored text cannot steer a terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// `wanted`, or that with the first number after it that is not taken.
pub fn free_name(wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..u32::MAX).map(|number| format!("{wanted}-{number}"));
    std::iter::once(wanted.to_owned()).chain(numbered).find(|it| !is_taken(it)).unwrap_or_default()
}

/// The words of a name in lower case, joined by hyphens, as part of an id.
pub fn slug(name: &str) -> String {
    const MAX_LENGTH: usize = 40;
    let words =
        name.split(|c: char| !c.is_ascii_alphanumeric() && c != '\'').filter(|it| !it.is_empty());
    let joined = words.collect::<Vec<_>>().join("-").replace('\'', "").to_ascii_lowercase();
    joined.chars().take(MAX_LENGTH).collect::<String>().trim_matches('-').to_owned()
}

pub fn sha256(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(Sha256::digest(bytes))
}

/// Stores a type as the text that its `Display` writes and its `FromStr` reads.
macro_rules! serde_as_text {
    ($type:ty) => {
        impl schemars::JsonSchema for $type {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({ "type": "string" })
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <String as serde::Deserialize>::deserialize(deserializer)?
                    .parse()
                    .map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use serde_as_text;

pub fn upper_first(text: &str) -> String {
    let mut characters = text.chars();
    characters
        .next()
        .map(|first| first.to_uppercase().chain(characters).collect())
        .unwrap_or_default()
}

/// `a, b or c`, each once.
pub fn either(choices: impl IntoIterator<Item = String>) -> String {
    let choices: Vec<String> = indexmap::IndexSet::<_>::from_iter(choices).into_iter().collect();
    match choices.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} or {last}", others.join(", ")),
        _ => choices.concat(),
    }
}

/// An enum whose variants each have a name, which is what people and scripts see of it.
macro_rules! named_enum {
    // One that staff choose from, and that is stored. Each name has its label.
    ($(#[$meta:meta])* $vis:vis enum $type:ident {
        $($(#[$about:meta])* $variant:ident = $name:literal => $label:literal),+ $(,)?
    }) => {
        $crate::base::text::named_enum! {
            $(#[$meta])*
            #[derive(PartialOrd, Ord, serde::Deserialize)]
            $vis enum $type { $($(#[$about])* $variant = $name),+ }
        }

        impl $crate::base::text::Choice for $type {
            const ALL: &[Self] = &[$(Self::$variant),+];
            const CHOICES: &[(&str, &str)] = &[$(($name, $label)),+];
        }
    };
    ($(#[$meta:meta])* $vis:vis enum $type:ident {
        $($(#[$about:meta])* $variant:ident = $name:literal),+ $(,)?
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
        $vis enum $type {
            $($(#[$about])* #[serde(rename = $name)] $variant),+
        }

        impl $type {
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(self.name())
            }
        }

        /// Any string, so that a program is ready for names that are added later.
        impl schemars::JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }

            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($type).into()
            }

            fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
                generator.subschema_for::<String>()
            }
        }
    };
}

pub(crate) use named_enum;

pub trait Choice: Copy + PartialEq + 'static {
    const ALL: &[Self];
    /// Each one's name and label, in the order of `ALL`.
    const CHOICES: &[(&str, &str)];

    fn by_name() -> Vec<(&'static str, Self)> {
        Self::CHOICES.iter().zip(Self::ALL).map(|((name, _), it)| (*name, *it)).collect()
    }

    fn label(self) -> &'static str {
        let own = Self::CHOICES.iter().zip(Self::ALL).find(|(_, it)| **it == self);
        own.map_or("", |((_, label), _)| label)
    }
}

/// A stored value as people read it, if it is true or false. Any other stays as it is.
pub fn yes_or_no(value: &str) -> &str {
    match value {
        "true" => "yes",
        "false" => "no",
        other => other,
    }
}

#[cfg(test)]
mod tests {
    use rust_decimal::dec;

    use super::*;

    #[test]
    fn digits_are_grouped_in_threes() {
        assert_eq!(grouped(dec!(-1234567.8910)), "-1,234,567.8910");
        assert_eq!(grouped(dec!(999)), "999");
        assert_eq!(grouped(dec!(100000)), "100,000");
    }
}
