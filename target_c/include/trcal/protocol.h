/* The numbers of the serial protocol. docs/protocol.md defines the messages. */
#ifndef TRCAL_PROTOCOL_H
#define TRCAL_PROTOCOL_H

#include "trcal/types.h"

#ifdef __cplusplus
extern "C" {
#endif

#define TRC_PROTOCOL_VERSION 1

/* Command, status, sequence number and session. */
#define TRC_HEADER_SIZE 8

/* The least payload that a controller takes and gives. */
#define TRC_MIN_PAYLOAD 80

/* The most requests that a host may leave unanswered. */
#define TRC_WINDOW_FRAMES 32

#define TRC_CMD_HELLO 1
#define TRC_CMD_STATUS 2
#define TRC_CMD_WRITE 3
#define TRC_CMD_COMMIT 4
#define TRC_CMD_ROLLBACK 5
#define TRC_CMD_READ 6
#define TRC_CMD_STEER 7
#define TRC_CMD_CODES 8
#define TRC_CMD_SET 9
#define TRC_CMD_LOOKUP 10
#define TRC_CMD_COUPLE 11
#define TRC_CMD_TRANSMIT 12

/* Set in the command byte of every reply. */
#define TRC_CMD_REPLY 0x80

/* Statuses of the link itself, beside those of trc_status_t. */
#define TRC_REPLY_FORGOTTEN 0xFD /* the command succeeded earlier, and its data is gone */
#define TRC_REPLY_GAP 0xFE       /* an earlier request is missing; this one did not run */

/* A store is named by its element, or by one of these. */
#define TRC_TARGET_LAYOUT 0xFFF0
#define TRC_TARGET_CORRECTION 0xFFF1

/* What a controller can do, beyond storing tables and setting codes. */
#define TRC_CAN_STEER 1
#define TRC_CAN_COUPLE 2
#define TRC_CAN_TRANSMIT 4

#ifdef __cplusplus
}
#endif
#endif
