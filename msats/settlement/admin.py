from django.contrib import admin

from msats.settlement.models import AreaSetting, SapsPrice
from registry.admin.dated import DatedAdmin


@admin.register(AreaSetting)
class AreaSettingAdmin(DatedAdmin):
    columns = ("differencing", "ufe_benchmark")
    search_fields = ("local_area",)


@admin.register(SapsPrice)
class SapsPriceAdmin(DatedAdmin):
    columns = ("price",)
