#include "relay/management/jobs/kinds.h"

const struct job_kind *job_kind_of(uint8_t verb)
{
    static const struct job_kind *const kinds[] = {
        [VERB_STATUS] = &status_job, [VERB_MONITOR] = &monitor_job, [VERB_DEBUG] = &debug_job,
        [VERB_RELOAD] = &reload_job, [VERB_SHOW] = &show_job,       [VERB_CHANGE] = &change_job,
        [VERB_REKEY] = &rekey_job,   [VERB_CONSOLE] = &console_job, [VERB_POLL] = &poll_job,
    };
    return verb < sizeof kinds / sizeof(void *) ? kinds[verb] : NULL;
}
