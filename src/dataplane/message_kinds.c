#include "dataplane/message_kinds.h"

#include "header/update.h"
#include "protocols/bfd/bfd.h"
#include "protocols/gray/gray.h"
#include "protocols/path_vector/path_vector.h"

const struct message_kind message_kinds[MESSAGE_TYPES] = {
	[MESSAGE_BFD] = {bfd_receive_message, sizeof(struct bfd_packet),
                         .per_second = BFD_PER_SECOND, .burst = BFD_BURST},
	[MESSAGE_MARK] = {gray_receive_mark, .per_second = GRAY_PER_SECOND, .burst = GRAY_BURST,
                          .in_band = true},
	[MESSAGE_REPORT] = {gray_receive_report, .per_second = GRAY_PER_SECOND,
                            .burst = GRAY_BURST},
	[MESSAGE_UPDATE] = {convergence_receive_update, sizeof(struct update_id),
                            .per_second = 20000, .burst = 1024, .budgeted = true},
	[MESSAGE_ACK] = {convergence_receive_ack, sizeof(struct update_id), .per_second = 20000,
                         .burst = 1024, .budgeted = true},
};
