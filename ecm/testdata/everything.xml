<?xml version="1.0" encoding="UTF-8"?>
<dsCompositeModel xmlns="info:fedora/fedora-system:def/dsCompositeModel#">
  <dsTypeModel ID="OBJ" optional="true">
    <form MIME="text/xml" FORMAT_URI="urn:example:format"/>
    <form MIME="image/png"/>
    <extension name="SCHEMA"><reference type="datastream" value="XSD"/></extension>
    <extension name="METHODS">
      <eom:methods xmlns:eom="urn:dsmethods:eom:1">
        <eom:method name="résumé" redirect="false" overwrite="true">
          <eom:public>
            <eom:docs>
              Stores a résumé
              &amp; more.
            </eom:docs>
            <eom:type>setter</eom:type>
            <eom:httpVerb>POST</eom:httpVerb>
            <eom:userparameter name="words" type="integer" pattern="\d{1,3}" docs="How many."/>
            <eom:userparameter name="lang" value="fr" values="fr, de"/>
          </eom:public>
          <eom:resource url="${service}/sum/${PID}?
                             lang=${lang}" httpmethod="PUT" timeout="1m30s" retry="true" errors="pass"/>
          <eom:defaultparameter name="service" value="http://${local.fedora.server}/${kind}"/>
          <eom:defaultparameter name="kind" value="private"/>
          <eom:header name="x-api-key" value="${Secret.api-key}"/>
          <eom:messagebody kind="text" escape="json">
            {"words": ${words}, "of": "${label}"}
          </eom:messagebody>
          <eom:downloadName>
            ${pid}/résumé.txt
          </eom:downloadName>
        </eom:method>
        <eom:method name="original" redirect="true">
          <eom:resource url="${contentlocation}"/>
        </eom:method>
      </eom:methods>
    </extension>
  </dsTypeModel>
  <dsTypeModel ID="TN"/>
</dsCompositeModel>
