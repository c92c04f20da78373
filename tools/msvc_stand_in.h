/* Lets Clang's MSVC mode compile without Microsoft's headers: MinGW's stand in for them, and need GCC's macros. Those
   are then hidden, so that all that follows takes its branches for MSVC. With CLANG_CL, it takes those for Clang. */
#pragma clang system_header
#define __declspec __declspec
#ifdef _M_IX86
#define _X86_ 1
#endif
#define _setjmp mingw_setjmp /* which Clang's intrin.h declares in another way */
#include <assert.h>
#include <basetsd.h>
#include <ctype.h>
#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <io.h>
#include <limits.h>
#include <math.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <wchar.h>
#undef _setjmp
#undef __forceinline
#undef __GNUC__

#ifndef CLANG_CL
#include <intrin.h>
#undef __clang__
#undef __STDC_VERSION__
#endif

/* What Microsoft's headers have, and MinGW's lack. */
typedef struct { float parts[2]; } _Fcomplex;
typedef struct { double parts[2]; } _Dcomplex, _Lcomplex;
#define _COMPLEX_H_
#define creal(z) (z).parts[0]
#define cimag(z) (z).parts[1]
#define crealf creal
#define cimagf cimag
#define creall creal
#define cimagl cimag
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
