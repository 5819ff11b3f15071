//! Keeping the disk busy before a checkpoint waits for it. Many pages are written in stages, and the
//! disk takes one while the next is made. Nothing depends on when it does.

use super::Pager;
use crate::base::error::Result;

const STAGE_BYTES: usize = 4 << 20;

impl Pager {
    /// Passes `pages` to `write` a run at a time. A sync is to follow.
    pub(super) fn write_in_stages<T>(
        &mut self,
        pages: &[T],
        write: impl Fn(&mut Self, &[T]) -> Result<()>,
    ) -> Result<()> {
        for (nth, stage) in pages.chunks(STAGE_BYTES / self.identity.page_bytes).enumerate() {
            if nth > 0 {
                self.sound_files().for_each(|(.., handle)| handle.expect_sync());
                self.journal.file.expect_sync();
            }
            stage.chunks(self.run_pages()).try_for_each(|run| write(self, run))?;
        }
        Ok(())
    }

    /// How many pages are written at a time, which takes a copy of them.
    fn run_pages(&self) -> usize {
        (self.cache.capacity() / 16).clamp(1, 64)
    }
}
