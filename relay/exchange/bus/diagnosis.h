/* Two faults of a bus that only its site can see: a line that echoes each request although `echo`
 * is off, and an adapter or gateway that stays open but has gone deaf. */
#pragma once

#include "relay/exchange/bus/transaction.h"

struct bus_diagnosis;

struct bus_diagnosis *diagnosis_new(struct port *port); /* NULL when memory runs out */
void diagnosis_free(struct bus_diagnosis *diagnosis);   /* ends its fault. NULL is allowed */

void diagnosis_note_written(struct bus_diagnosis *diagnosis, const struct transaction *transaction);
void diagnosis_note_input(struct bus_diagnosis *diagnosis, struct frame bytes);
void diagnosis_note_frame(struct bus_diagnosis *diagnosis);
/* May reopen the device. */
void diagnosis_note_timeout(struct bus_diagnosis *diagnosis, const struct transaction *transaction);
