"""What each of billing's dated tables is for, as its list and its form say."""

from msats.billing import models
from msats.billing.models import demand_response, reliability
from registry.timelines.draft import Table

PURPOSES: dict[Table, str] = {
    models.Rate: "The rate of GST, and the bank bill rate from which interest is worked out.",
    models.Fee: "What the market operator charges participants on each statement (NER 2.11).",
    models.TimetableRow: "When each run and payment is due. A step that is not listed here keeps "
    "to the built-in timetable.",
    models.GstTreatment: "Whether a statement's line bears GST. A line that is not listed here "
    "keeps its built-in treatment.",
    models.CreditSetting: "Each brings a participant under daily prudential supervision. Its "
    "trading limit is its credit support less its prudential margin (NER 3.3).",
    models.Reallocation: "Each moves an amount from one participant's statements to another's, in "
    "each of its five-minute periods (NER 3.15.11).",
    models.Cost: "An amount to recover from those who consumed or sent out energy in a region.",
    models.Payment: "Who is paid the money that a cost recovers.",
    models.DirectedEnergy: "The energy by which a direction changed what an NMI did.",
    models.Unit: "The units that provide ancillary services, and who is paid for each.",
    models.ContributionFactor: "Each participant's part in the need for frequency regulation, by "
    "which that cost is shared (NER 3.15.6A(i)).",
    models.Interconnector: "The links between regions. Their flows split the settlements residue.",
    models.ResidueRecipient: "The transmission network that gets each region's settlements "
    "residue (NER 3.6.5).",
    models.ResidueHolding: "The shares of an interconnector's settlements residue that "
    "participants have bought (NER 3.18.1).",
    demand_response.DemandResponseUnit: "The loads whose cuts a demand response service provider "
    "(DRSP) may sell to the market (NER 2.3.6).",
    demand_response.Baseline: "What a demand response unit would have metered in a period, had it "
    "not been dispatched.",
    demand_response.ReimbursementRate: "What a demand response service provider gives back to the "
    "retailer for each MWh of response.",
    reliability.GapPeriod: "The days on which a region is forecast to be short of supply, and the "
    "reserves that were bought for them (NER chapter 4A).",
    reliability.CompliancePeriod: "The five-minute periods in which the reliability obligation "
    "applied, and the reserves that were used in each.",
    reliability.OptIn: "The customers that take on the reliability obligation in place of their "
    "retailers.",
    reliability.AnnualConsumption: "What a retailer's NMIs use in a year, which decides whether "
    "the reliability obligation binds it. Without this, it is estimated from meter data.",
    reliability.MeasuredResponse: "Demand response under a qualifying contract, which counts in a "
    "participant's load for the reliability obligation.",
    reliability.UncontractedPosition: "How far a participant's contracts fell short of its "
    "reliability obligation, as the regulator reported it.",
}
