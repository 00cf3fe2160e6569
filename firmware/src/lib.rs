//! What the example programs need from the board: a heap, a flash driver, a log and a way to stop.
#![no_std]
#![warn(missing_docs)]

pub mod cases;
pub mod flash;
pub mod memory;
#[cfg(feature = "build")]
pub mod options;

use cortex_m as _; // Provides the critical section.
use defmt_semihosting as _;

/// Sets up the heap, runs `program`, logs the peaks of memory and ends QEMU with a status.
pub fn run(program: fn() -> nsgraph::Result<()>) -> ! {
    memory::init();
    let outcome = program();
    memory::log_peaks();
    match outcome {
        Ok(()) => semihosting::process::exit(0),
        #[cfg(feature = "defmt")]
        Err(error) => defmt::error!("{}", error),
        #[cfg(not(feature = "defmt"))]
        Err(error) => defmt::error!("{=str}", error.message()),
    }
    semihosting::process::exit(1)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    // Printing the message would keep the text and the place of every bounds check in flash.
    defmt::error!("panic");
    semihosting::process::exit(2)
}

#[cortex_m_rt::exception(trampoline = false)]
unsafe fn HardFault() -> ! {
    semihosting::process::exit(3)
}
