// The plugin for a plain lmp. It starts Python, which then loads the real plugin as it does anywhere else.
// It needs no headers of LAMMPS or Python. build.py gives it the paths of Python's library and executable.

#include <cstdio>
#include <cstdlib>
#include <dlfcn.h>
#include <string>

extern "C" void lammpsplugin_init(void *lmp, void *, void *)
{
  void *python = dlsym(RTLD_DEFAULT, "Py_IsInitialized") ? dlopen(nullptr, RTLD_NOW)
                                                         : dlopen(PYTHON_LIBRARY, RTLD_NOW | RTLD_GLOBAL);
  if (!python) {
    fprintf(stderr, "ERROR: lmpcorr: %s; run `lmpcorr plugin` again, or use lmpcorr run\n", dlerror());
    exit(1);
  }
  if (!((int (*)()) dlsym(python, "Py_IsInitialized"))()) {
    // Python finds its virtual environment by this.
    setenv("PYTHONEXECUTABLE", PYTHON_EXECUTABLE, 1);
    ((void (*)(int)) dlsym(python, "Py_InitializeEx"))(0);
    unsetenv("PYTHONEXECUTABLE");
  }
  const int lock = ((int (*)()) dlsym(python, "PyGILState_Ensure"))();
  const std::string code = "__import__('lmpcorr.embedded').embedded.start(" + std::to_string((size_t) lmp) + ")";
  if (((int (*)(const char *)) dlsym(python, "PyRun_SimpleString"))(code.c_str())) exit(1);
  ((void (*)(int)) dlsym(python, "PyGILState_Release"))(lock);
}
