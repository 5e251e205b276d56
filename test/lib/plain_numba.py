"""A program that plans as on an untested version of Numba, where each kernel is a plain `numba.njit`.

Most of Numba's time would go into wrappers through which Python or C could call each function. Python calls
few of them, so kernels call a twin without wrappers. Numba still types and compiles every function by itself.
"""

import gc
import sys

import numba
from numba.extending import typeof_impl

njit, twins = numba.njit, {}


def njit_with_few_wrappers(function, cache=False, **options):
    kernel = njit(function, cache=cache, no_cfunc_wrapper=True, **options)
    twins[kernel] = njit(function, no_cfunc_wrapper=True, no_cpython_wrapper=True, **options)
    return kernel


@typeof_impl.register(numba.core.registry.CPUDispatcher)
def type_of_twin(kernel, context):
    return numba.types.Dispatcher(twins.get(kernel, kernel))


def main():
    gc.disable()
    numba.__version__, numba.njit = '99.0.0', njit_with_few_wrappers
    from sopcc_planner import Planner, load_mission
    from sopcc_planner.evaluation.simulation import World

    mission = load_mission('deliveries')
    planner = Planner(mission, initial_time_limit=None, time_limit=0, iterations=50)
    assert planner.decide().expected_reward > 20 and World(mission).drive(planner, 0).succeeded
    assert not [name for name in sys.modules if name.endswith(('core.subroutines', 'core.kernel_cache'))]
    assert any(twin.signatures for twin in twins.values())


if __name__ == '__main__':
    main()
