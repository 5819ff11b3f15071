//! Chooses the format and the chunk size of a table's rows.

use super::packing::Packing;
use crate::base::bytes::varint_len;
use crate::base::error::{Error, Limit, Result};
use crate::store::{Field, MAX_RECORD_BYTES, MemoryOptions, RecordLayout, RowFormat};

/// Links pay for themselves once a variable field, or the fields that NULL leaves out, can take
/// this much.
const WORTH_CHAINING_BYTES: u64 = 32;

/// A row wastes half a chunk on average and pays 4 bytes a link. For rows of one or two hundred
/// bytes, the sum is least near the upper size.
const SMALL_CHUNK_BYTES: u64 = 12;
const LARGE_CHUNK_BYTES: u64 = 44;

/// How much of a variable key a chunk of default size makes room for. A longer value runs on into
/// the next chunk, so that a generous declaration does not cost every row its full length.
const USUAL_KEY_BYTES: u32 = 32;

/// `options`, with the format and the chunk size settled. `is_key` has an entry for each field.
pub(super) fn settle(
    name: &str,
    layout: &RecordLayout,
    is_key: &[bool],
    options: MemoryOptions,
) -> Result<MemoryOptions> {
    let fields = || layout.fields().iter().copied().enumerate();
    let keys = || fields().filter(|&(number, _)| is_key[number]).map(|(_, field)| field);
    let null_bytes = layout.null_bytes() as u64;
    let packed_bytes = null_bytes + total_bytes(layout.fields().iter().copied());
    let length_bytes = varint_len(packed_bytes.min(MAX_RECORD_BYTES as u64)) as u64;
    let (header_bytes, row_bytes) = (length_bytes + null_bytes, length_bytes + packed_bytes);

    let chunk_bytes = if let Some(asked) = options.chunk_bytes {
        let needed = header_bytes + total_bytes(keys());
        if options.row_format == Some(RowFormat::Fixed) {
            return Err(Error::Invalid(format!(
                "table {name}: a chunk size (KEY_BLOCK_SIZE) asks for the variable format; \
                 leave out either it or the fixed format"
            )));
        } else if u64::from(asked) < needed {
            return Err(Error::Invalid(format!(
                "table {name}: a chunk size (KEY_BLOCK_SIZE) of {asked} is too small for the \
                 null bits and key columns; use at least {needed}"
            )));
        }
        asked.into()
    } else {
        let needed = header_bytes + total_bytes(keys().map(usual_size));
        (row_bytes / 3).clamp(SMALL_CHUNK_BYTES, LARGE_CHUNK_BYTES).max(needed)
    };

    let has_long_field = fields().any(|(_, field)| {
        matches!(field, Field::Variable { max_bytes } if u64::from(max_bytes) >= WORTH_CHAINING_BYTES)
    });
    let optional = fields().filter(|&(number, _)| !is_key[number] && layout.is_nullable(number));
    let optional_bytes = total_bytes(optional.map(|(_, field)| field).filter(is_fixed));
    let chains = options.row_format != Some(RowFormat::Fixed)
        && (has_long_field || optional_bytes >= WORTH_CHAINING_BYTES)
        && chunk_bytes < row_bytes;
    let (format, chunk_bytes) =
        if chains { (RowFormat::Variable, chunk_bytes) } else { (RowFormat::Fixed, row_bytes) };
    Error::limit(Limit::ChunkBytes, chunk_bytes, MAX_RECORD_BYTES as u64)?;
    Ok(options.row_format(format).chunk_bytes(chunk_bytes as u32))
}

fn total_bytes(fields: impl Iterator<Item = Field>) -> u64 {
    fields.map(Packing::max_bytes).sum()
}

fn is_fixed(field: &Field) -> bool {
    matches!(field, Field::Fixed(_))
}

fn usual_size(key: Field) -> Field {
    match key {
        Field::Variable { max_bytes } => {
            Field::Variable { max_bytes: max_bytes.min(USUAL_KEY_BYTES) }
        }
        other => other,
    }
}
