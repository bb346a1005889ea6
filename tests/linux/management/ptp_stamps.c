/*
 * Takes hardware timestamps from Linux's driver, for which Debian has no tool.
 *
 *   ptp_stamps INTERFACE          prints "NANOSECONDS FRAME" for each frame that arrives with a timestamp
 *   ptp_stamps INTERFACE FRAME    sends a frame, and prints when it left
 *
 * Frames are in hexadecimal.
 */
#include <arpa/inet.h>
#include <err.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/net_tstamp.h>
#include <net/if.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>
#include <time.h>

#define SEND_TIMEOUT_MS 3000
/* The kernel passes three times, of which this is the hardware's. */
#define HARDWARE 2

static unsigned char frame[ETH_FRAME_LEN];

static int open_socket(const char *name, int protocol, int stamps)
{
	struct sockaddr_ll address = {
		.sll_family = AF_PACKET,
		.sll_protocol = htons(protocol),
		.sll_ifindex = if_nametoindex(name),
	};
	int fd = socket(AF_PACKET, SOCK_RAW, 0);

	stamps |= SOF_TIMESTAMPING_RAW_HARDWARE;
	if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)) ||
	    setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPING, &stamps, sizeof(stamps)))
		err(1, "cannot open %s", name);
	return fd;
}

/* Takes a frame, and prints it if it has a timestamp. An interface that goes down is no failure. */
static void print_next(int fd, int flags)
{
	struct cmsghdr control[16];
	struct iovec data = { frame, sizeof(frame) };
	struct msghdr message = {
		.msg_iov = &data,
		.msg_iovlen = 1,
		.msg_control = control,
		.msg_controllen = sizeof(control),
	};
	ssize_t length = recvmsg(fd, &message, flags);

	if (length < 0)
		return;
	for (struct cmsghdr *part = CMSG_FIRSTHDR(&message); part; part = CMSG_NXTHDR(&message, part)) {
		struct timespec *time = (struct timespec *)CMSG_DATA(part) + HARDWARE;

		if (part->cmsg_level != SOL_SOCKET || part->cmsg_type != SCM_TIMESTAMPING)
			continue;
		printf("%lld%09ld ", (long long)time->tv_sec, time->tv_nsec);
		for (ssize_t at = 0; at < length; at++)
			printf("%02x", frame[at]);
		printf("\n");
		fflush(stdout);
	}
}

static void send_frame(const char *name, const char *text)
{
	struct pollfd waiting = { .fd = open_socket(name, 0, SOF_TIMESTAMPING_TX_HARDWARE) };
	size_t length = 0;

	while (length < sizeof(frame) && sscanf(text + 2 * length, "%2hhx", &frame[length]) == 1)
		length++;
	if (send(waiting.fd, frame, length, 0) < 0)
		err(1, "cannot send on %s", name);
	if (poll(&waiting, 1, SEND_TIMEOUT_MS) != 1)
		errx(1, "no timestamp came");
	print_next(waiting.fd, MSG_ERRQUEUE);
}

int main(int count, char **arguments)
{
	if (count == 3) {
		send_frame(arguments[1], arguments[2]);
		return 0;
	}
	if (count != 2)
		errx(2, "usage: ptp_stamps INTERFACE [FRAME]");
	for (int fd = open_socket(arguments[1], ETH_P_ALL, SOF_TIMESTAMPING_RX_HARDWARE);;)
		print_next(fd, 0);
}
