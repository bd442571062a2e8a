"""Small SBML files, written with libsbml alone."""

from sbml_peer import libsbml


def put(element, **attributes):
    for name, value in attributes.items():
        if name == "Math":
            value = libsbml.parseL3Formula(value)
            assert value is not None
        getattr(element, f"set{name}")(value)
    return element


class File:
    """Starts as an SIR model without reactions, in one compartment."""

    def __init__(self, level=3, version=2, size=1):
        self.document = libsbml.SBMLDocument(level, version)
        self.model = put(self.document.createModel(), Id="m")
        self.compartment("c", size)
        for name, amount in (("S", 90), ("I", 10), ("R", 0)):
            self.species(name, InitialAmount=amount)
        self.parameter("b", 0.01).parameter("g", 0.3)

    def compartment(self, name, size, constant=True):
        put(self.model.createCompartment(), Id=name, Size=size, Constant=constant)
        return self

    def species(self, name, **attributes):
        usual = dict.fromkeys(["HasOnlySubstanceUnits", "BoundaryCondition", "Constant"], False)
        put(self.model.createSpecies(), Id=name, **({"Compartment": "c"} | usual | attributes))
        return self

    def parameter(self, name, value):
        put(self.model.createParameter(), Id=name, Value=value, Constant=False)
        return self

    def reaction(self, scheme, law, reversible=False, **local):
        reaction = self.model.createReaction()
        put(reaction, Id=f"r{self.model.getNumReactions()}", Reversible=reversible, Fast=False)
        makers = (reaction.createReactant, reaction.createProduct)
        for side, create in zip(scheme.split("->"), makers, strict=True):
            for *times, name in filter(None, map(str.split, side.split("+"))):
                put(create(), Species=name, Stoichiometry=float(*times or [1]), Constant=True)
        kinetics = put(reaction.createKineticLaw(), Math=law)
        is_old = self.model.getLevel() == 2
        for name, value in local.items():
            create = kinetics.createParameter if is_old else kinetics.createLocalParameter
            put(create(), Id=name, Value=value)
        return self

    def sir(self):
        return self.reaction("S + I -> 2 I", "b*S*I").reaction("I -> R", "g*I")

    def rule(self, kind, name, formula):
        rule = put(getattr(self.model, f"create{kind}Rule")(), Math=formula)
        if name:
            rule.setVariable(name)
        return self

    def initial(self, name, formula):
        put(self.model.createInitialAssignment(), Symbol=name, Math=formula)
        return self

    def function(self, name, formula):
        put(self.model.createFunctionDefinition(), Id=name, Math=formula)
        return self

    def event(self, test, held=True, persists=True, early=True, delay="", priority="", **values):
        event = self.model.createEvent()
        put(event, Id=f"e{self.model.getNumEvents()}", UseValuesFromTriggerTime=early)
        put(event.createTrigger(), Math=test, InitialValue=held, Persistent=persists)
        if delay:
            put(event.createDelay(), Math=delay)
        if priority:
            put(event.createPriority(), Math=priority)
        for name, formula in values.items():
            put(event.createEventAssignment(), Variable=name, Math=formula)
        return self

    def edit(self, change):
        change(self.model)
        return self

    def save(self, folder):
        path = folder / "small.xml"
        libsbml.writeSBML(self.document, str(path))
        return path
