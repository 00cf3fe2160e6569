//! An allocator that counts each thread's bytes as a small first-fit heap would: sizes are rounded
//! up, and a block that grows is copied, so for a moment it is there twice.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static USED: Cell<isize> = const { Cell::new(0) };
    static PEAK: Cell<isize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static HEAP: Counting = Counting;

fn size(layout: Layout) -> isize {
    layout.size().next_multiple_of(8) as isize
}

// SAFETY: both methods pass their arguments on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        USED.set(USED.get() + size(layout));
        PEAK.set(PEAK.get().max(USED.get()));
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        USED.set(USED.get() - size(layout));
        unsafe { System.dealloc(block, layout) }
    }
}

/// Measures this thread's heap from the moment when it is made.
pub struct Gauge(isize);

impl Gauge {
    pub fn new() -> Self {
        PEAK.set(USED.get());
        Self(USED.get())
    }

    pub fn used(&self) -> usize {
        (USED.get() - self.0) as usize
    }

    /// The peak since the last call.
    pub fn take_peak(&self) -> usize {
        (PEAK.replace(USED.get()) - self.0) as usize
    }
}

#[test]
fn the_gauge_sees_both_copies_of_a_growing_block() {
    let gauge = Gauge::new();
    let mut bytes = std::hint::black_box(vec![0u8; 1000]);
    bytes.reserve_exact(1000);
    std::hint::black_box(&bytes);
    assert_eq!((gauge.used(), gauge.take_peak()), (2000, 3000));
}
