/* A USB camera for OpenCV's V4L2 back end, as /dev/video63, for LD_PRELOAD. Its buffers are a file in memory.
 *
 * CAMERA_JPEG names the picture that it sends as MJPG, and CAMERA_LOG a file for the mode in which it starts.
 * CAMERA_FAULT is a word and a frame's number: "empty 5", "garbled 5", "unplugged 5" or "silent 5".
 * With CAMERA_Y16 it is a thermal camera, whose samples count from 1000 across the frame.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/videodev2.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { BUFFERS = 4, BUFFER_BYTES = 1 << 21 };

static const struct mode {
    unsigned format, width, height, fps;
} MODES[] = {
    {V4L2_PIX_FMT_YUYV, 640, 480, 30},  {V4L2_PIX_FMT_YUYV, 1280, 720, 10},   {V4L2_PIX_FMT_MJPEG, 640, 480, 60},
    {V4L2_PIX_FMT_MJPEG, 1280, 720, 30}, {V4L2_PIX_FMT_MJPEG, 1920, 1080, 15},
    {V4L2_PIX_FMT_Y16, 160, 120, 9},
};

static const struct mode *mode = MODES;
static int device = -1;
static unsigned fps = 30, frames_sent;
static unsigned char picture[BUFFER_BYTES];

static int is_camera(const char *path) { return strcmp(path, "/dev/video63") == 0; }

static const char *stand_in(const char *path) { return is_camera(path) ? "/dev/zero" : path; }

static int fail(int number) {
    errno = number;
    return -1;
}

static int has_fault(const char *word, int lasting) {
    const char *fault = getenv("CAMERA_FAULT");
    if (!fault || strncmp(fault, word, strlen(word)) != 0) return 0;
    unsigned first = atoi(fault + strlen(word));
    return lasting ? frames_sent >= first : frames_sent == first;
}

/* The nearest size in the format asked for, as drivers do. */
static void choose_mode(const struct v4l2_pix_format *wanted) {
    unsigned format = wanted->pixelformat == V4L2_PIX_FMT_MJPEG ? V4L2_PIX_FMT_MJPEG : V4L2_PIX_FMT_YUYV;
    if (getenv("CAMERA_Y16")) format = V4L2_PIX_FMT_Y16;
    int least = 1 << 30;
    for (unsigned i = 0; i < sizeof MODES / sizeof *MODES; i++) {
        int distance = abs((int)MODES[i].width - (int)wanted->width);
        if (MODES[i].format == format && distance < least) least = distance, mode = MODES + i;
    }
    fps = mode->fps < 30 ? mode->fps : 30;
}

static void describe(struct v4l2_buffer *buffer) {
    buffer->m.offset = buffer->index * BUFFER_BYTES;
    buffer->length = BUFFER_BYTES;
}

static int send_frame(struct v4l2_buffer *buffer) {
    if (has_fault("unplugged", 1)) return fail(ENODEV);
    while (has_fault("silent", 1)) pause();
    usleep(1000000 / fps);
    size_t size = 2 * mode->width * mode->height;
    if (mode->format == V4L2_PIX_FMT_MJPEG) {
        FILE *file = fopen(getenv("CAMERA_JPEG"), "rb");
        size = fread(picture, 1, sizeof picture, file);
        fclose(file);
    } else if (mode->format == V4L2_PIX_FMT_Y16) {
        for (size_t i = 0; i < size; i++) picture[i] = (1000 + i / 2) >> (i % 2 * 8);
    } else {
        memset(picture, 128, size);
    }
    if (has_fault("garbled", 0)) memset(picture, 7, 700);
    buffer->bytesused = has_fault("empty", 0) ? 0 : size;
    buffer->sequence = frames_sent++;
    buffer->index = buffer->sequence % BUFFERS;
    describe(buffer);
    return pwrite(device, picture, size, buffer->m.offset) < 0 ? -1 : 0;
}

static int control(unsigned request, void *argument) {
    struct v4l2_pix_format *format = &((struct v4l2_format *)argument)->fmt.pix;
    struct v4l2_fract *interval = &((struct v4l2_streamparm *)argument)->parm.capture.timeperframe;
    if (request == VIDIOC_S_FMT) choose_mode(format);
    if (request == VIDIOC_S_PARM) fps = interval->denominator / interval->numerator;
    if (fps > mode->fps) fps = mode->fps;
    switch (request) {
    case VIDIOC_QUERYCAP:
        ((struct v4l2_capability *)argument)->capabilities = V4L2_CAP_STREAMING | V4L2_CAP_VIDEO_CAPTURE;
        return 0;
    case VIDIOC_G_FMT:
    case VIDIOC_S_FMT:
        format->pixelformat = mode->format, format->width = mode->width, format->height = mode->height;
        format->bytesperline = 2 * mode->width, format->sizeimage = 2 * mode->width * mode->height;
        return 0;
    case VIDIOC_G_PARM:
    case VIDIOC_S_PARM:
        interval->numerator = 1, interval->denominator = fps;
        return 0;
    case VIDIOC_QUERYBUF:
        describe(argument);
        return 0;
    case VIDIOC_STREAMON: {
        FILE *log = fopen(getenv("CAMERA_LOG"), "w");
        fprintf(log, "%.4s %ux%u %u", (const char *)&mode->format, mode->width, mode->height, fps);
        return fclose(log);
    }
    case VIDIOC_DQBUF:
        return send_frame(argument);
    case VIDIOC_REQBUFS:
    case VIDIOC_QBUF:
    case VIDIOC_STREAMOFF:
        return 0;
    default:
        return fail(EINVAL);
    }
}

int ioctl(int descriptor, unsigned long request, void *argument) {
    return descriptor == device ? control(request, argument) : syscall(SYS_ioctl, descriptor, request, argument);
}

int open(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int permissions = va_arg(rest, int);
    va_end(rest);
    if (!is_camera(path)) return syscall(SYS_openat, AT_FDCWD, path, flags, permissions);
    device = memfd_create("camera", 0);
    return ftruncate(device, BUFFERS * BUFFER_BYTES) ? -1 : device;
}

int open64(const char *path, int flags, ...) __attribute__((alias("open")));

int close(int descriptor) {
    if (descriptor == device) device = -1;
    return syscall(SYS_close, descriptor);
}

int access(const char *path, int how) { return faccessat(AT_FDCWD, stand_in(path), how, 0); }

int stat(const char *path, struct stat *status) { return fstatat(AT_FDCWD, stand_in(path), status, 0); }

int stat64(const char *path, struct stat64 *status) { return fstatat64(AT_FDCWD, stand_in(path), status, 0); }

/* What a Python that was built for an older C library calls. */
int __xstat64(int version, const char *path, struct stat64 *status) { return stat64(path, status); }
