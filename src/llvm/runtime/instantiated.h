// Stands before one of libstdc++'s headers, so that its templates' bodies are in the program's IR.
#include <bits/c++config.h>
#pragma push_macro("_GLIBCXX_EXTERN_TEMPLATE")
#undef _GLIBCXX_EXTERN_TEMPLATE
#define _GLIBCXX_EXTERN_TEMPLATE 0
#include_next <HEADER>
#pragma pop_macro("_GLIBCXX_EXTERN_TEMPLATE")
