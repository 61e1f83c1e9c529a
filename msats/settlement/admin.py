from django.contrib import admin

from msats.settlement.models import AreaSetting, SapsPrice
from registry.admin.dated import DatedAdmin


@admin.register(AreaSetting)
class AreaSettingAdmin(DatedAdmin):
    columns = ("differencing", "ufe_benchmark")
    about = "How a local area's unaccounted-for energy (UFE) is shared, and how much is unusual."
    search_fields = ("local_area",)


@admin.register(SapsPrice)
class SapsPriceAdmin(DatedAdmin):
    columns = ("price",)
    about = "What a stand-alone power system (SAPS) settles at, in place of the spot price."
