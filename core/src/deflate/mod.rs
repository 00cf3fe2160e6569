//! Raw DEFLATE (RFC 1951), the general codec of pages.
