#include "relay/io/tty.h"

#include <linux/major.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <termios.h>

bool tty_make_raw(int fd)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) != 0)
        return false;
    settings.c_iflag = settings.c_oflag = settings.c_lflag = 0;
    settings.c_cflag = (settings.c_cflag | CLOCAL | CREAD) & ~(tcflag_t)CRTSCTS;
    /* With VMIN 0, as libserialport leaves it, an empty read would look like a hang-up. */
    settings.c_cc[VMIN] = 1;
    settings.c_cc[VTIME] = 0;
    return tcsetattr(fd, TCSANOW, &settings) == 0;
}

bool tty_is_raw(int fd)
{
    struct termios settings;
    return tcgetattr(fd, &settings) == 0 && !(settings.c_oflag & OPOST) &&
           !(settings.c_lflag & (ICANON | ECHO | ISIG)) &&
           !(settings.c_iflag & (ICRNL | INLCR | IGNCR | ISTRIP | IXON));
}

bool tty_is_pseudo(int fd)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return false;
    unsigned number = major(status.st_rdev);
    return number == PTY_SLAVE_MAJOR || (number >= UNIX98_PTY_SLAVE_MAJOR &&
                                         number < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT);
}

void tty_invite_settings(int fd)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) != 0 ||
        ((settings.c_iflag & IGNBRK) && !(settings.c_cflag & CLOCAL)))
        return;
    settings.c_iflag |= IGNBRK;
    settings.c_cflag &= ~(tcflag_t)CLOCAL;
    tcsetattr(fd, TCSANOW, &settings);
}
