//! A scenario holds only what a correct caller could do.

use reachlens_program::UbKind;
use reachlens_results::FaultKind;
use reachlens_scenario::Hindrance;

use crate::support::Case;

fn fault(hindrance: &Hindrance) -> Option<FaultKind> {
    let Hindrance::GoesOnToFault(fault) = hindrance else { return None };
    Some(fault.kind)
}

#[test]
fn no_state_and_no_enumerator_is_made_up() {
    let case = Case::new(
        "enum colour { RED, GREEN };
        static unsigned used;
        int ready;
        __attribute__((constructor)) static void prepare(void) { ready = 1; }
        int add(enum colour colour) {
            if (used > 8) return -1; // goal
            if (colour > GREEN) return -2; // goal
            if (!ready) return -3; // goal
            if (used < 8) used++;
            return 0;
        }",
    );
    assert_eq!(case.hindrances(), [Hindrance::NotTaken, Hindrance::NotTaken, Hindrance::NotTaken]);
}

#[test]
fn a_precondition_holds_at_each_call() {
    let case = Case::new(
        "static int total;
        // reachlens: requires step <= 2
        void advance(unsigned step) { total = step; }
        int is_far(void) {
            if (total > 2) return 1; // goal
            return 0;
        }",
    );
    assert_eq!(case.hindrances(), [Hindrance::NotTaken]);
}

#[test]
fn a_call_that_ends_in_a_fault_is_no_evidence() {
    let case = Case::new(
        "int last(const char *data, unsigned size, int is_careless) {
            if (size == 0) return 0;
            if (is_careless) return data[size]; // goal
            return data[size - 1];
        }",
    );
    assert_eq!(fault(&case.hindrances()[0]), Some(FaultKind::Undefined(UbKind::OutOfBounds)));
}

#[test]
fn no_object_gets_two_owners() {
    let case = Case::new(
        "#include <stdlib.h>
        struct leaf { int owners; };
        struct stem { struct leaf *leaf; };
        struct leaf *leaf_new(void) { return calloc(1, sizeof(struct leaf)); }
        struct stem *stem_new(void) { return calloc(1, sizeof(struct stem)); }
        int stem_attach(struct stem *stem, struct leaf *leaf) {
            if (stem->leaf) return -1;
            stem->leaf = leaf;
            if (++leaf->owners == 2) return 1; // goal
            return 0;
        }
        void stem_free(struct stem *stem) { free(stem->leaf); free(stem); }",
    );
    assert_eq!(fault(&case.hindrances()[0]), Some(FaultKind::Undefined(UbKind::DoubleFree)));
}

#[test]
fn an_object_is_used_only_between_its_start_and_its_end() {
    let case = Case::new(
        "struct port { int state; };
        int port_init(struct port *port, int speed) {
            port->state = speed > 0 ? 1 : 2;
            return speed > 0 ? 0 : -1;
        }
        // reachlens: destroys port
        void port_close(struct port *port) { port->state = 3; }
        int port_send(struct port *port) {
            if (port->state == 2) return -1; // goal
            if (port->state == 3) return -2; // goal
            return 0;
        }",
    );
    assert_eq!(case.hindrances(), [Hindrance::NotTaken, Hindrance::NotTaken]);
}

#[test]
fn a_root_whose_object_nothing_makes_is_named() {
    let case = Case::new(
        "struct session;
        int describe(struct session *);
        int status(int verbose, struct session *session) {
            if (verbose) return describe(session); // goal
            return 0;
        }",
    );
    let root = case.program.function_named("status").unwrap();
    assert_eq!(case.hindrances(), [Hindrance::NoArgument { root, parameter: 1 }]);
}
