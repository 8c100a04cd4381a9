/* Preloaded into a server: no file can grow while the one named by $FULL_WHILE exists. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_refused(int file, off_t end) {
  const char* flag = getenv("FULL_WHILE");
  struct stat now;
  return flag != NULL && access(flag, F_OK) == 0 && fstat(file, &now) == 0 && end > now.st_size;
}

ssize_t pwrite64(int fd, const void* buf, size_t n, off_t offset) {
  if (!is_refused(fd, offset + (off_t)n)) return syscall(SYS_pwrite64, fd, buf, n, offset);
  errno = ENOSPC;
  return -1;
}

int posix_fallocate(int fd, off_t offset, off_t len) {
  if (is_refused(fd, offset + len)) return ENOSPC;
  return fallocate(fd, 0, offset, len) == 0 ? 0 : errno;
}
