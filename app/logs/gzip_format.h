/* What the reader and the writer of gzip files (RFC 1952) have in common. */
#ifndef EM27_LOGS_GZIP_FORMAT_H
#define EM27_LOGS_GZIP_FORMAT_H

/* Each member begins with these bytes. The third stands for the method "deflate". */
#define EM27_GZIP_MAGIC "\x1F\x8B\x08"
#define EM27_GZIP_MAGIC_SIZE (sizeof EM27_GZIP_MAGIC - 1)

/* This is the largest window. Adding 16 makes zlib read and write a gzip header. */
#define EM27_GZIP_WINDOW_BITS (15 + 16)

#endif
