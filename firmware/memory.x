/* QEMU's mps2-an386, held to 128 KiB of RAM.

   The stack comes first and grows down, so that it overflows into unmapped addresses and faults.
   The statics follow it, and the heap is all that they leave. */
MEMORY
{
  FLASH    : ORIGIN = 0x00000000, LENGTH = 1024K
  STACK    : ORIGIN = 0x20000000, LENGTH = 28K
  RAM      : ORIGIN = ORIGIN(STACK) + LENGTH(STACK), LENGTH = 128K - LENGTH(STACK)
  /* The board's external memory. Only the flash driver touches it. */
  EXTERNAL : ORIGIN = 0x21000000, LENGTH = 16M
}

_stack_end = ORIGIN(STACK);
_stack_start = ORIGIN(STACK) + LENGTH(STACK);
_heap_end = ORIGIN(RAM) + LENGTH(RAM);
_external_start = ORIGIN(EXTERNAL);
_external_end = ORIGIN(EXTERNAL) + LENGTH(EXTERNAL);
