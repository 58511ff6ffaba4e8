"""The one compiled module. Where it cannot be built, daoi installs all the same and uses NumPy, more slowly."""

from glob import glob

from setuptools import Extension, setup

native = Extension(
    "daoi.native._loops",
    ["daoi/native/_loops.c"],
    depends=glob("daoi/native/*.h"),
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    extra_compile_args=[
        *("-O3", "-g0", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math", "-funroll-loops"),
        "-fno-wrapv",  # Python's own flags let indices wrap, and GCC then leaves some loops unvectorised
    ],
    py_limited_api=True,
    optional=True,
)
setup(ext_modules=[native], options={"bdist_wheel": {"py_limited_api": "cp311"}})
