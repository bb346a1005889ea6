/*
 * The benchmark's yardstick: the simplest datapath in C. It makes one read and one write for each frame, with a
 * blocking thread for each direction, and adds or removes a four-byte tag.
 *
 * Usage: relay PORT CONDUIT
 */
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

enum { ADDRESSES = 2 * ETH_ALEN, LONGEST = 2048, SOCKET_BUFFER = 2 << 20 };

static const unsigned char TAG[] = { 0xda, 0xdb, 0x0c, 0x00 };
static int port, conduit;

/* A frame that cannot be written is dropped. */
static void offer(int fd, const unsigned char *frame, size_t length)
{
	ssize_t written = write(fd, frame, length);
	(void)written;
}

static void *tag_frames(void *unused)
{
	unsigned char wire[sizeof TAG + LONGEST];
	for (;;) {
		ssize_t length = read(port, wire + sizeof TAG, LONGEST);
		if (length < ETH_HLEN)
			continue;
		memmove(wire, wire + sizeof TAG, ADDRESSES);
		memcpy(wire + ADDRESSES, TAG, sizeof TAG);
		offer(conduit, wire, length + sizeof TAG);
	}
	return unused;
}

static void untag_frames(void)
{
	unsigned char wire[LONGEST];
	for (;;) {
		ssize_t length = read(conduit, wire, sizeof wire);
		if (length < (ssize_t)(ETH_HLEN + sizeof TAG) || memcmp(wire + ADDRESSES, TAG, sizeof TAG) != 0)
			continue;
		memmove(wire + sizeof TAG, wire, ADDRESSES);
		offer(port, wire + sizeof TAG, length - sizeof TAG);
	}
}

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(2, "usage: relay PORT CONDUIT");

	struct ifreq request = { .ifr_flags = IFF_TAP | IFF_NO_PI };
	snprintf(request.ifr_name, sizeof request.ifr_name, "%s", argv[1]);
	port = open("/dev/net/tun", O_RDWR);
	if (port < 0 || ioctl(port, TUNSETIFF, &request) < 0)
		err(1, "cannot open %s", argv[1]);

	struct sockaddr_ll address = {
		.sll_family = AF_PACKET,
		.sll_protocol = htons(ETH_P_ALL),
		.sll_ifindex = if_nametoindex(argv[2]),
	};
	int yes = 1, size = SOCKET_BUFFER;
	conduit = socket(AF_PACKET, SOCK_RAW, 0);
	if (conduit < 0 || address.sll_ifindex == 0 ||
	    setsockopt(conduit, SOL_PACKET, PACKET_IGNORE_OUTGOING, &yes, sizeof yes) < 0 ||
	    setsockopt(conduit, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof size) < 0 ||
	    bind(conduit, (struct sockaddr *)&address, sizeof address) < 0)
		err(1, "cannot open %s", argv[2]);

	pthread_t thread;
	if (pthread_create(&thread, NULL, tag_frames, NULL) != 0)
		errx(1, "cannot start a thread");
	puts("ready");
	fflush(stdout);
	untag_frames();
}
