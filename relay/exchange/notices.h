/* The text of every service message that the exchange gives, as printf formats. The framer's are
 * in protocols/. docs/reference/diagnostics.md has the cause and the remedy of each. */
#pragma once

/* Peers and links. */
#define SAY_PEER_UP "peer is up"
#define SAY_PEER_DOWN "peer is down: it has stopped answering"
#define SAY_PEER_RESTARTED "peer has restarted"
#define SAY_PEER_SWITCHED "traffic now takes link %s"
#define SAY_HANDSHAKE_FAILED "handshake failed: the keys at the two ends differ"
#define SAY_VERSION_UNKNOWN "handshake failed: the two ends have no version of the link in common"
#define SAY_NOT_FORWARDED "message not forwarded: no `repeater = yes`, or no way to its destination"
#define SAY_HOP_LIMIT "message dropped after too many hops: the `via` settings form a loop"
#define SAY_BAD_ENVELOPE "message dropped: its envelope is malformed"

/* Frames that were dropped at this port. */
#define SAY_NO_ROUTE "no route to address 0x%02X"
#define SAY_NO_ADDRESS "no route for a frame without an address: none is selected, and no `*` route"
#define SAY_NO_MASTER "frame dropped: no master has asked yet, and there is no `report-to`"
#define SAY_MASTER_GONE "frame from %s dropped: its master is not connected"
#define SAY_LATE_REPLY "late reply from %s dropped: the master has since asked something else"
#define SAY_LATE_MIRROR_REPLY "late reply to a mirrored request dropped"
#define SAY_WRONG_PEER "frame from %s dropped: address 0x%02X is not routed there"
#define SAY_UNROUTED_PEER "frame from %s dropped: it was not asked, or no route leads there"
#define SAY_EXPIRED_ON_LINK "frame for %s expired: the link did not deliver it in time"
#define SAY_EXPIRED_WAITING "frame from %s expired while it waited for the line"
#define SAY_LINK_FULL "frame for %s dropped: the link's queue is full"
#define SAY_LINE_FULL "frame from %s dropped: the queue for the line is full"
#define SAY_INPUT_FULL "input dropped: the equipment goes on sending while it is held back"
#define SAY_TOO_MANY_OPEN "request refused: its client already has %d open"
#define SAY_LINK_OUTRUN "measurement for %s dropped: the stream is faster than the link"
#define SAY_LINE_OUTRUN "measurement from %s dropped: the stream is faster than the line"
#define SAY_LOST_IN_RESTART "frame for %s not sent again: that relay restarted, and may have had it"
#define SAY_PORT_DOWN "frame from %s dropped: the port is down, or nothing is connected to it"
#define SAY_WRITE_FAILED "frame from %s dropped: the equipment is gone or has stopped reading"
#define SAY_MALFORMED "frame from %s dropped: it is not valid %s here; compare the ports' settings"

/* The two ends disagree. Each end gives one of a pair. */
#define SAY_NO_SUCH_PORT "%s/%s sends to port %s, which does not exist here"
#define SAY_FAR_NO_SUCH_PORT "%s has no port %s"
#define SAY_NOT_ALLOWED "%s/%s may not use this port: `allow` leaves it out"
#define SAY_FAR_NOT_ALLOWED "%s/%s does not allow this relay"
#define SAY_PROTOCOL_MISMATCH "protocol mismatch: %s/%s speaks %s, and this port speaks %s"
#define SAY_SAME_SIDE "%s/%s and this port are both wired to a %s"
#define SAY_FAR_PORT_DOWN "%s/%s is down, or nothing is connected to it"
#define SAY_FAR_MALFORMED "%s/%s found a frame invalid; compare the ports' settings"
#define SAY_FAR_NOT_ROUTED "%s/%s does not route this slave's address to this relay"
#define SAY_FAR_REFUSED "%s/%s refused a frame, for reason %u"

/* Slaves. */
#define SAY_NO_ANSWER "no answer from address 0x%02X in %u ms"
#define SAY_MIRROR_STALE "mirrored reply of address 0x%02X not used: %u ms is over mirror-max-age"
#define SAY_MIRROR_FULL "request to address 0x%02X not mirrored: the limit of %d is reached"
