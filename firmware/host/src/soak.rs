//! Repeats XMark's cases far more often than QEMU has time for, on the device's allocator.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Result, ensure};
use linked_list_allocator::Heap;
use nsgraph::{Document, FileSource, OpenOptions, Query};

use crate::cases::{self, CASE, Case, HEADER};

/// With `std`, DEFLATE's state is on the heap. The device has it on the stack.
const INFLATE: usize = 47 << 10;
/// A plan takes more with 64-bit pointers.
const WIDER: usize = 8 << 10;
/// The budget in `memory.rs`.
const BUDGET: usize = (46 << 10) + INFLATE + WIDER;
const HEAP_SIZE: usize = BUDGET;

/// The system's allocator, until the small heap is given its memory.
struct Switching;

#[global_allocator]
static ALLOCATOR: Switching = Switching;
static SMALL: Mutex<Heap> = Mutex::new(Heap::empty());
/// The end of the highest allocation, from the small heap's start.
static EXTENT: AtomicUsize = AtomicUsize::new(0);

fn small() -> MutexGuard<'static, Heap> {
    SMALL.lock().unwrap_or_else(PoisonError::into_inner)
}

// SAFETY: each block goes back to the allocator that it came from, going by its address.
unsafe impl GlobalAlloc for Switching {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let mut heap = small();
        if heap.bottom().is_null() {
            return unsafe { System.alloc(layout) };
        }
        let Ok(block) = heap.allocate_first_fit(layout) else {
            return ptr::null_mut();
        };
        let end = block.addr().get() + layout.size();
        EXTENT.fetch_max(end - heap.bottom().addr(), Relaxed);
        block.as_ptr()
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let mut heap = small();
        if (heap.bottom()..heap.top()).contains(&block) {
            unsafe { heap.deallocate(NonNull::new_unchecked(block), layout) }
        } else {
            unsafe { System.dealloc(block, layout) }
        }
    }
}

pub fn run(file: &str, rounds: u32) -> Result<()> {
    let contents = crate::read(file)?;
    let [length, count] = [0, 1].map(|word| u32::from_le_bytes(contents.as_chunks().0[word]));
    let start = HEADER + count as usize * CASE;
    let image = FileSource::range(std::fs::File::open(file)?, start as u64, length.into())?;
    println!("{rounds} rounds in a heap of {HEAP_SIZE} bytes");

    let memory = Box::leak(Box::new_uninit_slice(HEAP_SIZE));
    small().init_from_slice(memory);
    let xmark = Document::open_with(image, &OpenOptions::new().memory_budget(BUDGET))?;
    let opened = small().used();
    for round in 1..=rounds {
        for line in contents[HEADER..start].chunks(CASE) {
            let case = Case::parse(line).expect("a case");
            let answer = cases::answer(&xmark, &Query::compile(case.xpath)?)?;
            ensure!(answer == case.answer, "{} is wrong", case.name);
        }
        if round == 1 || round % 20 == 0 {
            let (used, extent) = (small().used(), EXTENT.load(Relaxed));
            println!("round {round}: {used} in use, peak {extent} with gaps");
        }
    }
    xmark.trim_memory();
    let left = small().used();
    ensure!(left == opened, "the heap grew from {opened} to {left}");
    Ok(())
}
