/* Makes a virtual X display behave like a monitor with vertical sync. Load it with LD_PRELOAD.
 *
 * SHIM_HZ is the refresh rate. SHIM_BLOCKS names the call that waits, as drivers differ in that:
 *   swap     glXSwapBuffers
 *   finish   the next glFinish
 *   draw     the next glClear; glFinish alone does not wait
 *   current  the next glXMakeCurrent
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* Tests read these. */
long long flip_ns;  /* when the queued swap will happen; 0 if there is none */
int n_waits;
int n_locked_waits; /* those during which the caller held Python's interpreter lock */

static void *real(const char *name) { return dlsym(dlopen("libGL.so.1", RTLD_LAZY), name); }

static void wait_if_blocking(const char *call) {
    if (!flip_ns || strcmp(getenv("SHIM_BLOCKS"), call)) return;
    int (*holds_lock)(void) = dlsym(RTLD_DEFAULT, "PyGILState_Check");
    n_waits += 1;
    n_locked_waits += holds_lock && holds_lock();
    struct timespec flip = {flip_ns / 1000000000, flip_ns % 1000000000};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &flip, NULL) == EINTR) {}
    flip_ns = 0;
}

void glXSwapBuffers(void *display, unsigned long window) {
    ((void (*)(void *, unsigned long))real("glXSwapBuffers"))(display, window);
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    long long frame_ns = 1e9 / atof(getenv("SHIM_HZ"));
    flip_ns = ((now.tv_sec * 1000000000LL + now.tv_nsec) / frame_ns + 1) * frame_ns;
    wait_if_blocking("swap");
}

int glXMakeCurrent(void *display, unsigned long window, void *context) {
    wait_if_blocking("current");
    return ((int (*)(void *, unsigned long, void *))real("glXMakeCurrent"))(display, window, context);
}

static void finish(void) {
    ((void (*)(void))real("glFinish"))();
    wait_if_blocking("finish");
}

static void clear(unsigned mask) {
    wait_if_blocking("draw");
    ((void (*)(unsigned))real("glClear"))(mask);
}

void *glXGetProcAddress(const char *name) {
    if (!strcmp(name, "glFinish")) return finish;
    if (!strcmp(name, "glClear")) return clear;
    return ((void *(*)(const char *))real("glXGetProcAddress"))(name);
}

void *glXGetProcAddressARB(const char *name) { return glXGetProcAddress(name); }
