//! The heap, and the peaks of the heap and the stack. `memory.x` sets their bounds.

use core::alloc::{GlobalAlloc, Layout};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use embedded_alloc::LlffHeap;

/// What to give `OpenOptions::memory_budget`. The rest of the heap is for the program's own data,
/// and for the gaps between allocations.
pub const BUDGET: usize = 46 << 10;

unsafe extern "C" {
    static _stack_end: u32;
    static _stack_start: u32;
    static __sheap: u8;
    static _heap_end: u8;
}

/// A first-fit heap that notes how full it gets.
struct Watched {
    heap: LlffHeap,
    /// The most bytes in use at once.
    peak: AtomicUsize,
    /// The end of the highest allocation, which also counts the gaps below it.
    top: AtomicUsize,
}

#[global_allocator]
static HEAP: Watched = Watched {
    heap: LlffHeap::empty(),
    peak: AtomicUsize::new(0),
    top: AtomicUsize::new(0),
};

/// A Cortex-M0 has no `fetch_max`.
fn raise(mark: &AtomicUsize, to: usize) {
    mark.store(mark.load(Relaxed).max(to), Relaxed);
}

// SAFETY: both methods pass their arguments on to another allocator.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let block = unsafe { self.heap.alloc(layout) };
        raise(&self.peak, self.heap.used());
        raise(&self.top, block.addr() + layout.size());
        block
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { self.heap.dealloc(block, layout) }
    }
}

fn heap_start() -> usize {
    (&raw const __sheap).addr()
}

pub(crate) fn init() {
    let size = (&raw const _heap_end).addr() - heap_start();
    // SAFETY: the linker puts nothing in this range, and a second call panics.
    unsafe { HEAP.heap.init(heap_start(), size) }
}

/// The bytes of heap in use.
pub fn heap_used() -> usize {
    HEAP.heap.used()
}

/// The most bytes of heap that have been in use at once.
pub fn heap_peak() -> usize {
    HEAP.peak.load(Relaxed)
}

/// How far up the heap has been used, gaps included.
pub fn heap_extent() -> usize {
    HEAP.top.load(Relaxed).saturating_sub(heap_start())
}

/// The deepest the stack has been, going by how much of the paint from reset is gone.
fn stack_peak() -> usize {
    let (mut word, top) = (&raw const _stack_end, &raw const _stack_start);
    // SAFETY: the range is the stack's RAM, and the loop stops below the frames in use.
    while word < top && unsafe { word.read_volatile() } == cortex_m_rt::STACK_PAINT_VALUE {
        word = word.wrapping_add(1);
    }
    top.addr() - word.addr()
}

fn statics() -> usize {
    heap_start() - (&raw const _stack_start).addr()
}

/// The RAM that the program has needed so far, in all.
pub fn ram_peak() -> usize {
    heap_extent() + stack_peak() + statics()
}

pub(crate) fn log_peaks() {
    defmt::info!(
        "peak RAM {=usize}: heap {=usize} ({=usize} with gaps), stack {=usize}, statics {=usize}",
        ram_peak(),
        heap_peak(),
        heap_extent(),
        stack_peak(),
        statics()
    );
}
