/* The chip has more. These are the node's budgets, so that outgrowing one fails the link. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 16000
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4000
}

ENTRY(on_reset)

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) . = ALIGN(4); } > FLASH
    /DISCARD/ : { *(.ARM.exidx*) }

    /* Lowest in RAM, so that an overflow faults and does not overwrite the data. */
    .stack (NOLOAD) : { . += 1024; stack_top = .; } > RAM
    .data : { data_start = .; *(.data*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
    .bss (NOLOAD) : { *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; } > RAM AT > RAM
    data_image = LOADADDR(.data);
}
