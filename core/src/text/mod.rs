//! Strings, numbers, dates and words as XPath sees them.
