"""The processor for which code is compiled."""

import functools

import numba
from llvmlite import binding


@functools.cache
def target_cpu() -> tuple[str, str, str]:
    """Its triple, name and features, as Numba's settings leave them."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name, features = (getattr(numba.config, key, None) for key in ("CPU_NAME", "CPU_FEATURES"))
    if features is None:
        try:
            found = binding.get_host_cpu_features()
        except RuntimeError:  # LLVM cannot read them on every system
            found = binding.FeatureMap()
        if not getattr(numba.config, "ENABLE_AVX", True):
            found.update({feature: False for feature in found if feature.startswith("avx")})
        features = found.flatten()
    return binding.get_process_triple(), name or binding.get_host_cpu_name(), features
