/* Entry points that callers can already use; lending and line control are not built yet. */
#include "relay/exchange/loan.h"

void exchange_receive(struct port *port, const struct port_input *input, uint64_t now_us)
{
    exchange_input(port, input->client, input->bytes.bytes, input->bytes.size, input->is_datagram,
                   now_us);
}

void exchange_line_control(struct port *port, struct line_control control, uint64_t now_us)
{
    (void)port, (void)control, (void)now_us;
}

const char *exchange_lend(struct port *port, const struct borrower *borrower, uint64_t now_us)
{
    (void)port, (void)borrower, (void)now_us;
    return "ports cannot be lent yet";
}

void exchange_reclaim(struct port *port, uint64_t now_us)
{
    (void)port, (void)now_us;
}

bool exchange_loan_write(struct port *port, struct frame bytes, uint64_t expires_us,
                         uint64_t now_us)
{
    (void)port, (void)bytes, (void)expires_us, (void)now_us;
    return false;
}

void exchange_loan_control(struct port *port, struct line_control control, uint64_t now_us)
{
    (void)port, (void)control, (void)now_us;
}

size_t exchange_loan_backlog(const struct port *port)
{
    (void)port;
    return 0;
}

void exchange_loan_pause(struct port *port, bool paused, uint64_t now_us)
{
    (void)port, (void)paused, (void)now_us;
}
