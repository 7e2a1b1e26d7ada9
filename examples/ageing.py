import lotbench


class AgeingInstance(lotbench.SingleMachineInstance):
    ageing: float


@lotbench.problem("ageing", AgeingInstance)
class Ageing(lotbench.StepProblem):
    @staticmethod
    def start(instance):
        return (0.0,)

    @staticmethod
    def step(instance, state, size, done):
        (use,) = state
        duration = size * instance.processing_time * (1 + use) ** instance.ageing
        return instance.setup_time, duration, (use + duration,)
