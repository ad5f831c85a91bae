from tests.mibs.bench import make_bench, make_module_bench

__all__ = ["make_bench", "make_module_bench"]
