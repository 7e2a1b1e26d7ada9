import lotbench


class Serviced(lotbench.SingleMachineInstance):
    wear: float = 0.01
    service_time: float = 5
    service_cost: float = 80


@lotbench.problem("serviced", Serviced)
class Servicing(lotbench.StepProblem):
    objective = "total cost"

    @staticmethod
    def choices(instance):
        return ["run", "service"]

    @staticmethod
    def start(instance):
        return (0.0,)

    @staticmethod
    def step(instance, state, size, done, choice):
        use = 0.0 if choice else state[0]
        duration = size * instance.processing_time * (1 + instance.wear * use)
        return instance.setup_time + choice * instance.service_time, duration, (use + duration,)

    @staticmethod
    def cost(instance, setup, duration, size, done, choice):
        return duration * (done + size) + setup * done + choice * instance.service_cost
