/* The node on QEMU's lm3s6965evb, a Cortex-M3, with the line on UART0. It has one CPU clock, no
 * radio and no meter. The real chip would also need its clock, pins and baud rate set. */
#include "wpmec_node.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define CLOCK_GATES REGISTER(0x400FE104u)
#define UART_DATA REGISTER(0x4000C000u)
#define UART_FLAGS REGISTER(0x4000C018u)
#define UART_FORMAT REGISTER(0x4000C02Cu)
#define UART_CONTROL REGISTER(0x4000C030u)
#define UART_INTERRUPTS REGISTER(0x4000C038u)
#define TIMER_MODE REGISTER(0x40030004u)
#define TIMER_CONTROL REGISTER(0x4003000Cu)
#define TIMER_INTERRUPTS REGISTER(0x40030018u)
#define TIMER_CLEAR REGISTER(0x40030024u)
#define TIMER_LOAD REGISTER(0x40030028u)
#define SYSTICK_CONTROL REGISTER(0xE000E010u)
#define SYSTICK_RELOAD REGISTER(0xE000E014u)
#define SYSTICK_VALUE REGISTER(0xE000E018u)
#define IRQ_ENABLE REGISTER(0xE000E100u)
#define IRQ_UNPEND REGISTER(0xE000E280u)
#define RESET_CONTROL REGISTER(0xE000ED0Cu)

enum {
    GATE_UART_AND_TIMER = 0x10001,
    UART_8N1_WITH_FIFO = 0x70,
    UART_ON = 0x301,
    UART_ON_RECEIVE = 0x50,
    UART_RX_EMPTY = 0x10,
    UART_TX_FULL = 0x20,
    TIMER_ONE_SHOT = 1,
    SYSTICK_ON_CPU_CLOCK = 5,
    SYSTICK_MASK = 0xFFFFFF,
    IRQ_UART_AND_TIMER = 1 << 5 | 1 << 19,
    RESET_REQUEST = 0x05FA0004
};

#define CPU_HZ 12500000u
#define TICKS_PER_2_US 25u
/* SysTick wraps every 1.34 s, and must be read more often than that. */
#define LONGEST_SLEEP_US 100000u
#define MADE_UP_STORE_PJ 20000000u

extern uint32_t stack_top[], data_image[], data_start[], data_end[], bss_end[];

static uint64_t ticks;

void wpmec_port_write(const uint8_t *bytes, size_t count)
{
    while (count--) {
        while (UART_FLAGS & UART_TX_FULL) {
        }
        UART_DATA = *bytes++;
    }
}

uint32_t wpmec_port_now_us(void)
{
    uint32_t counted_up = ~SYSTICK_VALUE;
    ticks += (counted_up - (uint32_t)ticks) & SYSTICK_MASK;
    return (uint32_t)(2 * ticks / TICKS_PER_2_US);
}

uint32_t wpmec_port_set_cpu_hz(uint32_t cpu_hz)
{
    (void)cpu_hz;
    return CPU_HZ;
}

void wpmec_port_read_meter(wpmec_meter *meter)
{
    meter->harvested_pj = meter->spent_pj = meter->brownouts = 0;
    meter->stored_pj = MADE_UP_STORE_PJ;
}

uint32_t wpmec_port_read_received_nw(void)
{
    return WPMEC_NO_READING;
}

void wpmec_port_send_pilot(uint8_t carrier, int32_t offset_hz, uint32_t power_nw,
                           uint32_t duration_us)
{
    (void)carrier, (void)offset_hz, (void)power_nw, (void)duration_us;
}

void wpmec_port_start_offload(uint32_t rate_bps, uint32_t power_nw)
{
    (void)rate_bps, (void)power_nw;
}

bool wpmec_port_finish_offload(uint32_t size_bytes)
{
    (void)size_bytes;
    return true;
}

static bool byte_waits(void)
{
    return !(UART_FLAGS & UART_RX_EMPTY);
}

/* Interrupts stay masked. A pending one still ends WFI, so none needs a handler. */
static void sleep_for(uint32_t wait_us)
{
    TIMER_CONTROL = 0;
    TIMER_CLEAR = 1;
    IRQ_UNPEND = IRQ_UART_AND_TIMER;
    TIMER_LOAD = (wait_us < LONGEST_SLEEP_US ? wait_us : LONGEST_SLEEP_US) * TICKS_PER_2_US / 2;
    TIMER_CONTROL = 1;
    if (!byte_waits()) {
        __asm__ volatile("wfi");
    }
}

static void start_board(void)
{
    __asm__ volatile("cpsid i");
    const uint32_t *image = data_image;
    for (uint32_t *word = data_start; word < bss_end; word++) {
        *word = word < data_end ? *image++ : 0;
    }
    CLOCK_GATES |= GATE_UART_AND_TIMER;
    UART_FORMAT = UART_8N1_WITH_FIFO;
    UART_INTERRUPTS = UART_ON_RECEIVE;
    UART_CONTROL = UART_ON;
    TIMER_MODE = TIMER_ONE_SHOT;
    TIMER_INTERRUPTS = 1;
    SYSTICK_RELOAD = SYSTICK_MASK;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = SYSTICK_ON_CPU_CLOCK;
    IRQ_ENABLE = IRQ_UART_AND_TIMER;
}

void on_reset(void)
{
    uint32_t boot_id;
    start_board();
    /* With nowhere to count boots, the boot id is the time at which the first byte comes. */
    do {
        sleep_for(LONGEST_SLEEP_US);
        boot_id = wpmec_port_now_us();
    } while (!byte_waits());
    wpmec_node_start(WPMEC_ADDRESS, boot_id);
    for (;;) {
        if (byte_waits()) {
            wpmec_node_receive((uint8_t)UART_DATA);
        }
        uint32_t wait_us = wpmec_node_poll();
        if (wait_us && !byte_waits()) {
            sleep_for(wait_us);
        }
    }
}

static void on_fault(void)
{
    RESET_CONTROL = RESET_REQUEST;
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {on_reset, on_fault, on_fault}};
