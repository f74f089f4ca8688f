from django.contrib import admin

admin.site.site_header = admin.site.site_title = "EVPark"
admin.site.index_title = "Administration"
admin.site.site_url = None
