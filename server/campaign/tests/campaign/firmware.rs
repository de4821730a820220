//! Stubs, registers and interrupt handlers.

use expect_test::expect;
use reachlens_scenario::Hindrance;

use crate::support::Case;

#[test]
fn stubs_and_registers_answer_for_each_call() {
    let case = Case::new(
        "int read_sensor(void);
        #define STATUS (*(volatile unsigned *)0x40001000)
        static int last;
        int poll(void) {
            int now = read_sensor(), before = last;
            last = now;
            if (before == 70 && now == 90 && STATUS & 0x20) return 1; // goal
            return 0;
        }",
    );
    expect![[r#"
        /* *(uint32_t *)0x40001000 is 0x20 */
        /* read_sensor() returns 70 */
        poll();
        /* read_sensor() returns 90 */
        poll();
    "#]]
    .assert_eq(&case.code());
}

#[test]
fn a_volatile_variable_changes_only_in_a_handler() {
    let waiting = "
        static volatile int ticks;
        int wait(void) {
            int start = ticks;
            for (int round = 0; round < 3; round++)
                if (ticks != start) return 1; // goal
            return 0;
        }";
    assert_eq!(Case::new(waiting).hindrances(), [Hindrance::NotTaken]);

    let case = Case::new(&format!("{waiting}\nvoid SysTick_Handler(void) {{ ticks++; }}"));
    expect![[r#"
        /* SysTick_Handler interrupts wait at line 6 */
        wait();
    "#]]
    .assert_eq(&case.code());
    assert!(case.runs()[0].environment.obstacle.is_some());
}

#[test]
fn a_main_loop_that_never_ends_is_interrupted() {
    let case = Case::new(
        "static volatile unsigned char received;
        static int alarms;
        void USART1_IRQHandler(void) { received++; }
        int main(void) {
            for (;;)
                if (received == 2) alarms = 1; // goal
        }",
    );
    assert_eq!(case.runs()[0].scenario.steps[0].interrupts.len(), 2);
}
