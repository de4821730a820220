//! The default roots.

use expect_test::expect;

use crate::support::described;

#[test]
fn a_program_has_main_and_its_handlers() {
    let text = "
void helper(void) {}
void UART1_IRQHandler(void) {}
void timer_isr(void) {}
void enable_isr(void) {}
void Reset_Handler(void) {}
void Error_Handler(void) {}
static void tick(void) {}
__attribute__((used)) static void (*const vectors[])(void) = {tick};
__attribute__((signal)) void on_edge(void) {}
int main(void) { return 0; }";
    expect![[r#"
        void UART1_IRQHandler(void)
            call: as an interrupt handler
        void timer_isr(void)
            call: as an interrupt handler
        void tick(void)
            call: as an interrupt handler
        void on_edge(void)
            call: as an interrupt handler
        int main(void)
            call: once, with a command line, an environment, input and files
    "#]]
    .assert_eq(&described(text));
}

#[test]
fn a_module_has_its_exported_functions_and_their_setup() {
    let text = "
static int baud, sent;
static void helper(void) { sent++; }
void uart_init(int rate) { baud = rate; }
int uart_send(void) { helper(); return baud; }
int uart_sent(void) { return sent; }";
    expect![[r#"
        void uart_init(int rate)
            `rate`: a number
        int uart_send(void)
            call: after `uart_init`
        int uart_sent(void)
    "#]]
    .assert_eq(&described(text));
}
