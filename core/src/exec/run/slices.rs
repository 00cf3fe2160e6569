//! Works through rows whose needs are unknown until they are tried.

use core::ops::Range;

use super::RunContext;
use crate::Result;

/// Larger slices are no quicker, and fall out of the processor's caches.
const MOST_BYTES_PER_ROW: usize = 256;

pub(crate) type SliceWork<'w, 'd> =
    &'w mut dyn FnMut(&mut RunContext<'d>, Range<usize>) -> Result<()>;

/// Remembers how many rows fitted last time.
#[derive(Default)]
pub(crate) struct Slices {
    size: Option<usize>,
}

impl Slices {
    /// Covers `0..count` with slices as long as memory allows. `work` must be safe to repeat after it
    /// runs out of memory.
    pub(crate) fn run<'d>(
        &mut self,
        cx: &mut RunContext<'d>,
        count: usize,
        work: SliceWork<'_, 'd>,
    ) -> Result<()> {
        // The size outlives a failure too: an outer operator may try again, and nested ones would
        // otherwise repeat their shrinking at every level.
        let size = self.size.get_or_insert((cx.batch / 32).max(1));
        let mut done = 0;
        while done < count {
            cx.check_cancel()?;
            let (used, peak, ceiling) = (cx.meter.used, cx.meter.peak, cx.meter.ceiling);
            let allowance = (cx.meter.room() / 2).min(cx.batch * MOST_BYTES_PER_ROW);
            let slice = done..count.min(done + *size);
            // A single row cannot be split, so it may use all that there is.
            if slice.len() > 1 {
                cx.meter.ceiling = Some(ceiling.unwrap_or(usize::MAX).min(used + allowance));
            }
            cx.meter.peak = used;
            let result = work(cx, slice.clone());
            let needed = cx.meter.peak - used;
            (cx.meter.used, cx.meter.ceiling) = (used, ceiling);
            match result {
                Err(error) if error.is_no_room() && slice.len() > 1 => {
                    *size = slice.len().div_ceil(4);
                    cx.meter.peak = peak;
                }
                Err(error) => return Err(error),
                Ok(()) => {
                    // Aims at half the allowance, so that longer rows seldom cost a retry.
                    let fitting = (allowance / 2) / (needed / slice.len()).max(1);
                    *size = fitting.clamp(1, cx.batch.min(8 * *size));
                    cx.meter.peak = cx.meter.peak.max(peak);
                    done = slice.end;
                }
            }
        }
        Ok(())
    }
}

#[cfg(all(test, feature = "build"))]
mod tests {
    use alloc::vec::Vec;

    use super::*;
    use crate::exec::testing::image;
    use crate::{Error, ErrorKind};

    #[test]
    fn slices_shrink_until_they_fit_and_cover_every_row_once() {
        let (image, mut covered) = (image("<r/>"), Vec::new());
        let mut cx = RunContext::new(&image);
        Slices::default()
            .run(&mut cx, 1000, &mut |cx, slice| {
                cx.meter.charge(slice.len() * 100_000)?;
                covered.extend(slice);
                Ok(())
            })
            .unwrap();
        assert!(covered.into_iter().eq(0..1000));
    }

    #[test]
    fn only_a_lack_of_memory_is_tried_again() {
        let (image, mut tries) = (image("<r/>"), 0);
        let failed = Slices::default().run(&mut RunContext::new(&image), 1000, &mut |_, _| {
            tries += 1;
            Err(Error::new(
                ErrorKind::Limit,
                "the source's quota is used up",
            ))
        });
        assert_eq!((failed.unwrap_err().kind(), tries), (ErrorKind::Limit, 1));
    }
}
